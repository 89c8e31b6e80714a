"""The classical life tables: the raw one, the paper's two polynomials, and three mortality laws."""

from uncounted.mortality.classical.laws import LAWS, law
from uncounted.mortality.classical.polynomials import segmented
from uncounted.mortality.classical.raw import observed
