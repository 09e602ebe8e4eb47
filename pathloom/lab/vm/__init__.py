"""The lab of network namespaces, inside one QEMU guest."""
