"""From a file to the problem's input. `files` has ``read`` and the bundled examples."""

from uncounted.nsum.reading.files import EXAMPLE_TITLE
