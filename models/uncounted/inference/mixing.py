"""ArviZ's rank-normalised R-hat and effective sample sizes, for many quantities at once.

ArviZ takes longer to import, and to loop over a life table, than most models take to sample. The
method is that of Vehtari and others (2021), and a test holds every value to ArviZ's own. Arrays are
by quantity, chain and draw.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtri


def statistics(draws: np.ndarray) -> np.ndarray:
    """Rows of R-hat, bulk ESS and tail ESS."""
    half = draws.shape[-1] // 2
    halves = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    scores = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    tails = np.quantile(draws, [0.05, 0.95], axis=(1, 2), keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        # The folded half is 0/0 for a count that sits evenly on two values.
        r_hat = np.fmax(_r_hat(scores), _r_hat(folded))
        return np.array(
            [r_hat, _ess(scores), np.minimum(*(_ess(1.0 * (halves <= t)) for t in tails))]
        )


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Blom's scores of the ranks, with ties at their mean rank."""
    flat = draws.reshape(len(draws), -1)
    n, order = flat.shape[1], flat.argsort(axis=1)
    ordered = np.take_along_axis(flat, order, axis=1)
    starts = np.flatnonzero(np.diff(ordered, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=flat.size)
    by_twice_rank = ndtri((np.arange(2 * n - 1) / 2 + 5 / 8) / (n + 1 / 4))
    in_order = np.repeat(by_twice_rank[2 * (starts % n) + lengths - 1], lengths)
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, in_order.reshape(flat.shape), axis=1)
    return scores.reshape(draws.shape)


def _r_hat(draws: np.ndarray) -> np.ndarray:
    between, within = draws.mean(axis=2).var(axis=1, ddof=1), draws.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(between / within + 1 - 1 / draws.shape[2])


def _ess(draws: np.ndarray) -> np.ndarray:
    count, chains, n = draws.shape
    means, length = draws.mean(axis=2, keepdims=True), fft.next_fast_len(2 * n, real=True)
    spectrum = fft.rfft(draws - means, length)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), length)[:, :n] / n
    pooled = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (covariance[:, :1] * n / (n - 1) - covariance) / pooled
    correlation[:, 0] = 1

    # Geyer's rule: sum pairs of lags while they are positive, and never let a pair rise.
    usable = max((n - 1) // 2, 1)
    even = correlation[:, : 2 * usable : 2]
    pairs = even + correlation[:, 1 : 2 * usable : 2]
    ended = ~(pairs > 0)
    ended[:, -1] = True
    end, each = ended.argmax(axis=1), np.arange(count)
    total = (np.minimum.accumulate(pairs, axis=1) * (np.arange(usable) < end[:, None])).sum(axis=1)
    last = np.where(pairs[each, end] >= 0, even[each, end], np.maximum(even[each, end], 0))
    time = np.maximum(2 * total - 1 + last, 1 / np.log10(chains * n))
    return np.where(pooled[:, 0] > 0, chains * n / time, chains * n)
