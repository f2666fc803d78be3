"""Kernels for matrices, which are flat arrays, row by row."""

import math
from typing import Any

from numpy import zeros
from numpy.typing import NDArray

#: The C target knows an array by this name.
Floats = NDArray[Any]


def fill(array: Floats, table: Floats) -> None:
    for i in range(len(array)):
        array[i] = table[i]


def matrix_combine(a: float, left: Floats, b: float, right: Floats, count: int) -> Floats:
    result = zeros(count)
    for i in range(count):
        result[i] = a * left[i] + b * right[i]
    return result


def matrix_sizes(matrix: Floats, share: float, count: int) -> Floats:
    result = zeros(count)
    for i in range(count):
        result[i] = share * abs(matrix[i])
    return result


def matrix_transpose(matrix: Floats, rows: int, columns: int) -> Floats:
    result = zeros(rows * columns)
    for i in range(rows):
        for j in range(columns):
            result[j * rows + i] = matrix[i * columns + j]
    return result


def matrix_product(left: Floats, right: Floats, rows: int, inner: int, columns: int) -> Floats:
    result = zeros(rows * columns)
    for i in range(rows):
        for k in range(inner):
            entry = left[i * inner + k]
            if entry != 0.0:
                for j in range(columns):
                    result[i * columns + j] += entry * right[k * columns + j]
    return result


def matrix_power(matrix: Floats, power: float, right: Floats, size: int, columns: int) -> Floats:
    """matrix^power × right."""
    if not 0.0 <= power < 1e18 or power % 1.0 != 0.0:
        return matrix_combine(math.nan, right, 0.0, right, size * columns)
    result = matrix_combine(1.0, right, 0.0, right, size * columns)
    square = matrix_combine(1.0, matrix, 0.0, matrix, size * size)
    while power > 0.0:
        if power % 2.0 == 1.0 or power <= size:
            result = matrix_product(square, result, size, size, columns)
            power -= 1.0
        else:
            square = matrix_product(square, square, size, size, size)
            power *= 0.5
    return result


def matrix_solve(matrix: Floats, right: Floats, size: int, columns: int, pivoting: bool) -> Floats:
    """Gaussian elimination. z I − A needs no pivoting, and keeps tiny components right without."""
    work = matrix_combine(1.0, matrix, 0.0, matrix, size * size)
    result = matrix_combine(1.0, right, 0.0, right, size * columns)
    for k in range(size):
        best = k
        if pivoting:
            for i in range(k + 1, size):
                if abs(work[i * size + k]) > abs(work[best * size + k]):
                    best = i
        if best != k:
            for j in range(size):
                held = work[k * size + j]
                work[k * size + j] = work[best * size + j]
                work[best * size + j] = held
            for j in range(columns):
                held = result[k * columns + j]
                result[k * columns + j] = result[best * columns + j]
                result[best * columns + j] = held
        for i in range(k + 1, size):
            if work[i * size + k] != 0.0:
                factor = work[i * size + k] / work[k * size + k]
                for j in range(k + 1, size):
                    work[i * size + j] -= factor * work[k * size + j]
                for j in range(columns):
                    result[i * columns + j] -= factor * result[k * columns + j]
    for i in range(size - 1, -1, -1):
        for j in range(columns):
            total = result[i * columns + j]
            for k in range(i + 1, size):
                total -= work[i * size + k] * result[k * columns + j]
            result[i * columns + j] = total / work[i * size + i]
    return result


def solving_growth(matrix: Floats, solution: Floats, size: int, columns: int) -> float:
    """By what factor a relative error in the entries grows in the solution: Skeel's condition."""
    moved = zeros(size * columns)
    for i in range(size):
        for k in range(size):
            for j in range(columns):
                moved[i * columns + j] += abs(matrix[i * size + k] * solution[k * columns + j])
    changes = matrix_solve(matrix, moved, size, columns, True)
    change = 0.0
    largest = 1e-300
    for i in range(size * columns):
        change = max(change, abs(changes[i]))
        largest = max(largest, abs(solution[i]))
    return change / largest
