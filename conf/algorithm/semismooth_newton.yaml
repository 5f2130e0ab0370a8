_target_: vi_bench.algorithms.semismooth_newton
description: "Newton's method on the Fischer-Burmeister equations, with a search on their squared norm"
