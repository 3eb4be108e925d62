"""Fit FIFGARCH with the daily prior to the S&P 500, and forecast a year ahead."""

import numpy as np
from arch.data import sp500

from arch_fifgarch import FIFGARCH, arch_model


def main() -> None:
    returns = 100 * np.log(sp500.load()["Adj Close"]).diff().dropna()
    result = arch_model(returns, vol=FIFGARCH(prior="daily"), dist="t").fit(disp="off")
    print(result.summary())
    variance = result.forecast(horizon=252).variance.iloc[-1]
    print("\nVariance forecast:")
    print(variance.iloc[[0, 4, 21, 62, 251]].round(3).to_string())


if __name__ == "__main__":
    main()
