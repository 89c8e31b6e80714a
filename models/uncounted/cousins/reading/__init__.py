"""From a file to the problem's input. `files` has ``read`` and the bundled examples."""

from uncounted.cousins.reading.files import EXAMPLE_TITLE
