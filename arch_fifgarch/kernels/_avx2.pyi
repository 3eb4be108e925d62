from arch_fifgarch.kernels._portable import Filter as Filter
from arch_fifgarch.kernels._portable import Tape as Tape
