"""Lists the experiments."""

import experiments

if __name__ == "__main__":
    print(experiments.__doc__)
