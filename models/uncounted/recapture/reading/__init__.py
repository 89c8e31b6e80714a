"""From a file to the problem's input. `files` has ``read`` and the bundled examples."""

from uncounted.recapture.reading.files import POOLED_TITLE
