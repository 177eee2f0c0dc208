import pytest

pytest.register_assert_rewrite("files.support")
