"""İzci (2021): regional features with classical models, and scalp maps with MobileNetV2."""

from . import cpu as cpu  # registers its twin
