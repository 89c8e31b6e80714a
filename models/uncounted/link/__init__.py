"""Which records of several lists of names are the same person?

records = link.read(["a.csv", "b.csv"], on=["first_name", "surname"], exact=["sex"])
linkage = link.match(records, reviews="matched")
linkage.write("matched")
"""

from uncounted.link import simulate
from uncounted.link.data import read
from uncounted.link.linkage import Linkage, match
