"""From a file to the problem's input. `files` has ``read`` and the bundled examples."""

from uncounted.mortality.reading.files import EXAMPLE_TITLE, POOLED_TITLE
