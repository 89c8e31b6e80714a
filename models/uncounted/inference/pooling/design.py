"""A pooled model's effects, laid out as one vector of coefficients and one of scales."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from uncounted.errors import InputError
from uncounted.estimates import DRAW
from uncounted.inference.pooling.effects import Coords, Effect, Scale
from uncounted.inference.pooling.tails import Tail
from uncounted.strata import Factor, Strata

MAX_MATRIX = 60_000_000
"""Numbers in the posterior's precision. Factorising so many takes about 4 GB."""


class Design:
    """The effects side by side, arranged so that the posterior's precision is mostly empty.

    The first ``shared`` coefficients may touch any stratum. The rest are in ``blocks`` of
    ``width``, and a stratum touches only one block. Every block has the same prior, so some have
    places that no stratum uses.

    The scales are half-normal, or log-normal if they have a ``log_sd``. Those of the ``noise``
    belong to the likelihood, and come last.
    """

    def __init__(
        self,
        effects: Sequence[Effect],
        strata: Strata,
        log_sd: float | None = None,
        noise: Sequence[Scale] = (),
    ) -> None:
        self.effects, self.log_sd, self.noise = effects, log_sd, noise
        self.columns = [effect.columns(strata) for effect in effects]
        self.scales = [*(effect.scale for effect in effects if effect.scale), *noise]
        names = pd.Index(
            [effect.name for effect in effects] + [scale.name for scale in self.scales]
        )
        if names.has_duplicates:
            raise InputError(
                f"Two of the model's variables would be called {names[names.duplicated()][0]}. "
                "Rename the pooled column that gives that name."
            )
        self.coords: Coords = {}
        for columns in self.columns:
            self.coords |= columns.coords

        self.positions: dict[str, np.ndarray] = {}
        """Of each variable among the scales."""
        self.typical = np.zeros(0)
        for scale in self.scales:
            self.coords |= scale.coords
            count = len(scale.labels) or 1
            self.positions[scale.name] = len(self.typical) + np.arange(count)
            self.typical = np.append(self.typical, np.broadcast_to(scale.typical, count))

        owners = [each.owner for each in self.columns if each.owner is not None]
        self.shared, self.blocks, self.width, self.places = min(
            (self._arranged(by) for by in [None, *owners]), key=lambda a: _work(*a[:3])
        )
        self.size = self.shared + self.blocks * self.width
        self._set_priors()
        self._fill_blocks()
        self._set_slots()
        self.tails = []
        for effect, columns, place in zip(effects, self.columns, self.places, strict=True):
            if effect.wide and columns.owner:
                sd, scale = effect.wide.sds(columns.owner.labels), self.scale[place[0, 0]]
                self.tails.append(Tail(place[0], columns.level[:, 0], scale, effect.wide.share, sd))

    @property
    def refusal(self) -> str | None:
        """Why the posterior's precision would not fit in memory, if it would not."""
        numbers = self.shared**2 + self.blocks * self.width * (self.shared + self.width)
        if numbers <= MAX_MATRIX:
            return None
        return (
            f"pooled would not fit in memory: these strata need a matrix of {numbers:,} numbers, "
            f"and it takes at most {MAX_MATRIX:,}. That grows with the square of the periods, so "
            "group them, as days into months or years; or analyse one column apart with --by."
        )

    def cells(self, x: np.ndarray, strata: slice | np.ndarray = slice(None)) -> np.ndarray:
        """By stratum, cell and draw, for coefficients by place and draw."""
        weights = x[self.index[strata]] * self.value[strata, :, None].astype(x.dtype)
        return self.basis.T.astype(x.dtype) @ weights

    def gather(self, by_cell: np.ndarray) -> np.ndarray:
        """The transpose of `cells`, for one value by stratum and cell."""
        weights = by_cell @ self.basis.T * self.value
        return np.bincount(self.index.ravel(), weights.ravel(), self.size)

    def prior_sd(self, scales: np.ndarray) -> np.ndarray:
        """Of each coefficient, or of its step from the one before it in a walk."""
        return self.sd * np.insert(scales, scales.shape[-1], 1, axis=-1)[..., self.scale]

    def innovations(self, x: np.ndarray) -> np.ndarray:
        """The independent parts of the prior, for departures from its mean along the first axis."""
        walking, steps = np.flatnonzero(self.previous >= 0), x.copy()
        steps[walking] -= x[self.previous[walking]]
        return steps

    def variables(self, draws: xr.Dataset, only: Collection[str] | None = None) -> xr.Dataset:
        """The explicit model's, from draws of ``coefficients`` and ``scales``.

        The effects are in single precision, since they are nearly all of a pooled fit's size.
        """
        x, scales = draws["coefficients"].to_numpy(), draws["scales"].to_numpy()
        found, shape = xr.Dataset(), x.shape[:2]
        for effect, columns, place in zip(self.effects, self.columns, self.places, strict=True):
            if only is not None and effect.name not in only:
                continue
            values = x[..., place].astype(np.float32)
            if effect.mean is None:
                if effect.walk:
                    walks = values.reshape(*shape, -1, len(columns.steps))
                    values = np.diff(walks, prepend=np.float32(0)).reshape(values.shape)
                values /= self.sd[place].astype(np.float32)
                if effect.scale:
                    values /= scales[..., self.scale[place[:, :1]]].astype(np.float32)
            if columns.contrasts is not None:
                values = values @ columns.contrasts.T
            sizes = map(len, columns.coords.values())
            found[effect.name] = (*DRAW, *columns.coords), values.reshape(*shape, *sizes)
        for scale in self.scales if only is None else ():
            values = scales[..., self.positions[scale.name]]
            found[scale.name] = (*DRAW, *scale.coords), values if scale.dim else values[..., 0]
        labels = {dim: list(each) for dim, each in self.coords.items() if dim in found.dims}
        return found.assign_coords(labels | {dim: draws[dim] for dim in DRAW})

    def coefficients(self, draws: xr.Dataset, dtype: type = np.float32) -> np.ndarray:
        """The reverse, by place and draw. An effect that a fit was saved without is zero."""
        count = draws.sizes["chain"] * draws.sizes["draw"]
        if "coefficients" in draws:
            return draws["coefficients"].to_numpy().reshape(count, -1).T.astype(dtype, order="C")
        x: np.ndarray = np.zeros((self.size, count), dtype=dtype)
        for effect, columns, place in zip(self.effects, self.columns, self.places, strict=True):
            if effect.name not in draws:
                continue
            values = draws[effect.name].to_numpy().reshape(count, len(place), -1)
            if columns.contrasts is not None:
                values = values @ columns.contrasts
            if effect.mean is None:
                values = values * self.sd[place].astype(np.float32)
                if effect.scale:
                    scales = draws[effect.scale.name].to_numpy().reshape(count, -1)
                    values *= scales[:, np.reshape(effect.scale.of_row, (-1, 1))].astype(np.float32)
                if effect.walk:
                    values = values.reshape(count, -1, len(columns.steps)).cumsum(axis=-1)
            x[place.ravel()] = values.reshape(count, -1).T
        return x

    def drawn_forwards(self, known: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """Every variable of this design: as it is ``known``, and elsewhere from its prior.

        Given a fit of other strata, that carries it on to new periods and places. Given only the
        labels of chains and draws, it samples the prior.
        """
        shape = tuple(known.sizes[dim] for dim in DRAW)
        z = rng.standard_normal((*shape, len(self.typical)))
        scales = self.typical * (np.abs(z) if self.log_sd is None else np.exp(self.log_sd * z))
        for name, positions in self.positions.items():
            if name in known:
                scales[..., positions] = known[name].to_numpy().reshape(*shape, -1)
        x = self.prior_sd(scales) * rng.standard_normal((*shape, self.size))
        for tail in self.tails:
            is_wide = rng.random((*shape, len(tail.places))) < tail.share
            x[..., tail.places] += rng.normal(0, tail.sd * is_wide)
        for place in np.flatnonzero(self.previous >= 0):
            x[..., place] += x[..., self.previous[place]]
        drawn = self.variables(as_draws(self.mean + x, scales).assign_coords(known[[*DRAW]].coords))
        for effect in (effect for effect in self.effects if effect.name in known):
            kept = known[effect.name].reindex_like(drawn[effect.name])
            if effect.zero_sum and kept.shape != known[effect.name].shape:
                raise InputError(f"{effect.name} sums to zero over its values, so takes no others.")
            drawn[effect.name] = kept.fillna(drawn[effect.name])
        return drawn

    def _arranged(self, by: Factor | None) -> tuple[int, int, int, list[np.ndarray]]:
        """With a block for each level of a factor. An effect's places are by row of basis and
        level."""
        shared, width = 0, 0
        found: list[tuple[np.ndarray | None, np.ndarray]] = []
        for effect, columns in zip(self.effects, self.columns, strict=True):
            rows = np.arange(len(effect.basis.rows))[:, None]
            if by is None or columns.owner is None or not columns.owner.lies_within(by):
                found.append((None, shared + rows * columns.levels + np.arange(columns.levels)))
                shared += len(rows) * columns.levels
                continue
            of_owner = np.empty(len(columns.owner), dtype=int)
            of_owner[columns.owner.of_stratum] = by.of_stratum
            block = np.repeat(of_owner, columns.levels // len(columns.owner))
            within = pd.Series(block).groupby(block).cumcount().to_numpy()
            found.append((block, width + rows * (within.max() + 1) + within))
            width += len(rows) * (int(within.max()) + 1)
        places = [at if block is None else shared + block * width + at for block, at in found]
        return shared, 1 if by is None else len(by), max(width, 1), places

    def _set_priors(self) -> None:
        """Each coefficient's mean, sd, position among the scales, and predecessor in a walk."""
        self.mean, self.sd = np.zeros(self.size), np.ones(self.size)
        self.scale, self.previous = np.full(self.size, -1), np.full(self.size, -1)
        for effect, columns, place in zip(self.effects, self.columns, self.places, strict=True):
            walks = place.reshape(len(place), -1, len(columns.steps))
            self.previous[walks[..., 1:]] = walks[..., :-1]
            self.sd[walks] = np.reshape(effect.sd, (-1, 1, 1)) * np.sqrt(columns.steps)
            if effect.scale:
                first = self.positions[effect.scale.name][0]
                self.scale[place] = first + np.reshape(effect.scale.of_row, (-1, 1))
            if effect.mean is not None:
                self.mean[place] = np.reshape(effect.mean, (-1, 1))

    def _fill_blocks(self) -> None:
        """Give the spare places of each block the prior that they have in the others."""
        used = np.concatenate([place.ravel() for place in self.places])
        if not len(used := used[used >= self.shared]):
            return
        _, first = np.unique((used - self.shared) % self.width, return_index=True)
        model = np.tile(used[first], self.blocks)
        inner, back = slice(self.shared, None), model - self.previous[model]
        self.sd[inner], self.scale[inner] = self.sd[model], self.scale[model]
        self.previous[inner] = np.where(
            self.previous[model] < 0, -1, np.arange(self.size)[inner] - back
        )

    def _set_slots(self) -> None:
        """A stratum's cells are (x[index] * value) @ basis. The slots of shared coefficients lead,
        and of those the ``common`` ones, which are the same coefficient in every stratum."""
        slots = []
        for effect, columns, place in zip(self.effects, self.columns, self.places, strict=True):
            for j, (level, value) in enumerate(zip(columns.level.T, columns.value.T, strict=True)):
                basis = effect.basis.rows * (1 if columns.reach is None else columns.reach[j])
                slots += [(row[level], value, b) for row, b in zip(place, basis, strict=True)]
        slots.sort(key=lambda slot: (slot[0][0] >= self.shared, np.ptp(slot[0]) > 0))
        index, value, self.basis = map(np.array, zip(*slots, strict=True))
        self.index, self.value = index.T.copy(), value.T.copy()
        self.shared_slots = int((self.index[0] < self.shared).sum())
        self.common_slots = int((np.ptp(self.index, axis=0)[: self.shared_slots] == 0).sum())


def as_draws(coefficients: np.ndarray, scales: np.ndarray) -> xr.Dataset:
    """Arrays by chain, draw and position, as a tuned form records them."""
    values = {"coefficients": coefficients, "scales": scales}
    coords = {dim: range(size) for dim, size in zip(DRAW, scales.shape, strict=False)}
    return xr.Dataset({name: ((*DRAW, f"{name}_place"), v) for name, v in values.items()}, coords)


def _work(shared: int, blocks: int, width: int) -> float:
    """The arithmetic in one factorisation."""
    return shared**3 / 3 + blocks * width * (width**2 / 3 + width * shared + shared**2)
