import random
import threading

import distributed  # noqa: F401 (its threads are the reason for the guard)

from deap_plantalloc.runtime.seeds import seeded_globals


def test_another_threads_draws_do_not_disturb_a_seeded_run():
    original = random.random
    with seeded_globals(7):
        thread = threading.Thread(target=lambda: random.choice("ab") * int(random.random()))
        thread.start()
        thread.join()
        assert random.random() == random.Random(7).random()
    assert random.random is original
