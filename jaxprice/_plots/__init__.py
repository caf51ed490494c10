"""The pictures that `jaxprice.plots` offers, by subject."""
