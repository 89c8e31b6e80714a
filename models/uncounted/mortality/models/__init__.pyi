from . import explicit as explicit
from .tuned import change_point as change_point, segmented_bayes as segmented_bayes
