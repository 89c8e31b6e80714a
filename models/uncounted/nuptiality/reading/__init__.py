"""From a file to the problem's input. `files` has ``read`` and the bundled examples."""

from uncounted.nuptiality.reading.files import EXAMPLES, POOLED_TITLE
