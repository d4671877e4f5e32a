"""Runs an experiment: python run.py --experiment=pdc_cnn3d. Without flags, lists them all."""

from experiments.cli import main

if __name__ == "__main__":
    main()
