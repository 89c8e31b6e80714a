from . import explicit as explicit
from .tuned import (
    barrier as barrier,
    combined as combined,
    degree as degree,
    group_bias as group_bias,
    recall as recall,
    transmission as transmission,
)
