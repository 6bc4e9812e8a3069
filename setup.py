"""The rest is in pyproject.toml, which cannot both find packages and add conf/ as `beban.conf`."""

from setuptools import find_packages, setup

setup(packages=[*find_packages("src"), "beban.conf"])
