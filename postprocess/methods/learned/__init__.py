"""A second stage on `adaptive`, which learns across stations and leads: see `model`."""

from .method import Learned

METHOD = Learned()
