# @package _global_
# Peranginangin 2012: subtractive clustering against the load coefficient method, base and peak
defaults:
  - override /data: victoria
  - override /model: subclust

paper:
  _target_: beban:FscDaily
  weekdays: all # or those that get figures of their own, such as [monday,friday]
