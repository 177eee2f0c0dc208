import sys

from deap_plantalloc.cli import main

if __name__ == "__main__":
    sys.exit(main())
