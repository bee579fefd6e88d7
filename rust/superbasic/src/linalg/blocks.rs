//! Matrix kernels that work on four rows at a time, so that each vector load serves four
//! multiply-adds. The instruction set is chosen once a call, at run time.
//!
//! Every matrix is stored by rows, `stride` apart.

use std::array::from_fn;
use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

/// Declares a function whose body is compiled for each instruction set, which it knows as `S`.
macro_rules! kernel {
    ($(#[$doc:meta])* fn $name:ident($simd:ident, $($argument:ident: $type:ty),+) $body:block) => {
        $(#[$doc])*
        pub(super) fn $name<'a>($($argument: $type),+) {
            struct Call<'a>($($type),+);
            impl WithSimd for Call<'_> {
                type Output = ();

                #[inline(always)]
                fn with_simd<S: Simd>(self, $simd: S) {
                    let Call($($argument),+) = self;
                    $body
                }
            }
            Arch::new().dispatch(Call($($argument),+))
        }
    };
}

/// The given columns of N rows, from row `first` on.
#[inline(always)]
fn rows<const N: usize>(
    a: &[f64],
    stride: usize,
    first: usize,
    columns: Range<usize>,
) -> [&[f64]; N] {
    let mut rows = [&a[..0]; N];
    for (k, row) in rows.iter_mut().enumerate() {
        *row = &a[(first + k) * stride + columns.start..][..columns.end - columns.start];
    }
    rows
}

/// The product of each row with x.
#[inline(always)]
fn dots<S: Simd, const N: usize>(simd: S, rows: [&[f64]; N], x: &[f64]) -> [f64; N] {
    let (head, tail) = S::as_simd_f64s(x);
    let mut heads = [head; N];
    for k in 0..N {
        heads[k] = &S::as_simd_f64s(rows[k]).0[..head.len()];
    }
    let mut sums = [simd.splat_f64s(0.0); N];
    for (j, &x) in head.iter().enumerate() {
        for k in 0..N {
            sums[k] = simd.mul_add_e_f64s(heads[k][j], x, sums[k]);
        }
    }
    let mut totals = [0.0; N];
    for k in 0..N {
        totals[k] = simd.reduce_sum_f64s(sums[k]);
    }
    for j in x.len() - tail.len()..x.len() {
        for k in 0..N {
            totals[k] += rows[k][j] * x[j];
        }
    }
    totals
}

/// Adds to y each row times its weight.
#[inline(always)]
fn add<S: Simd, const N: usize>(simd: S, weights: [f64; N], rows: [&[f64]; N], y: &mut [f64]) {
    let length = y.len();
    let (head, tail) = S::as_mut_simd_f64s(y);
    let (mut heads, mut wide) = ([S::as_simd_f64s(rows[0]).0; N], [simd.splat_f64s(0.0); N]);
    for k in 0..N {
        heads[k] = &S::as_simd_f64s(rows[k]).0[..head.len()];
        wide[k] = simd.splat_f64s(weights[k]);
    }
    for (j, y) in head.iter_mut().enumerate() {
        for k in 0..N {
            *y = simd.mul_add_e_f64s(heads[k][j], wide[k], *y);
        }
    }
    for (j, y) in (length - tail.len()..).zip(tail) {
        for k in 0..N {
            *y += weights[k] * rows[k][j];
        }
    }
}

kernel! {
    /// y = A x.
    fn multiply(simd, a: &'a [f64], stride: usize, x: &'a [f64], y: &'a mut [f64]) {
        let (blocks, rest) = y.as_chunks_mut::<4>();
        for (b, y) in blocks.iter_mut().enumerate() {
            *y = dots(simd, rows(a, stride, 4 * b, 0..x.len()), x);
        }
        for (i, y) in (4 * blocks.len()..).zip(rest) {
            [*y] = dots(simd, rows(a, stride, i, 0..x.len()), x);
        }
    }
}

kernel! {
    /// y += scale A'x. Rows whose weight in x is zero cost nothing.
    fn add_rows(simd, a: &'a [f64], stride: usize, scale: f64, x: &'a [f64], y: &'a mut [f64]) {
        let (mut weights, mut waiting, mut count) = ([0.0; 4], [&a[..0]; 4], 0);
        for (i, &weight) in x.iter().enumerate() {
            if weight != 0.0 {
                (weights[count], waiting[count]) = (scale * weight, &a[i * stride..][..y.len()]);
                count = (count + 1) % 4;
                if count == 0 {
                    add(simd, weights, waiting, y);
                }
            }
        }
        for k in 0..count {
            add(simd, [weights[k]], [waiting[k]], y);
        }
    }
}

kernel! {
    /// Takes from x its part along each of the orthonormal rows, and adds those parts to `parts`.
    fn project(simd, a: &'a [f64], stride: usize, x: &'a mut [f64], parts: &'a mut [f64]) {
        let (blocks, rest) = parts.as_chunks_mut::<4>();
        for (b, parts) in blocks.iter_mut().enumerate() {
            let block = rows::<4>(a, stride, 4 * b, 0..x.len());
            let found = dots(simd, block, x);
            add(simd, found.map(|part| -part), block, x);
            *parts = from_fn(|k| parts[k] + found[k]);
        }
        for (i, part) in (4 * blocks.len()..).zip(rest) {
            let row = rows(a, stride, i, 0..x.len());
            let [found] = dots(simd, row, x);
            add(simd, [-found], row, x);
            *part += found;
        }
    }
}

kernel! {
    /// A += u v'.
    fn add_outer(simd, a: &'a mut [f64], stride: usize, u: &'a [f64], v: &'a [f64]) {
        for (i, &weight) in u.iter().enumerate() {
            if weight != 0.0 {
                add(simd, [weight], [v], &mut a[i * stride..][..v.len()]);
            }
        }
    }
}

kernel! {
    /// Solves R x = b in place, for upper triangular R.
    fn solve_upper(simd, r: &'a [f64], stride: usize, x: &'a mut [f64]) {
        let n = x.len();
        for i in (0..n / 4).rev().map(|b| n % 4 + 4 * b) {
            let known = dots::<S, 4>(simd, rows(r, stride, i, i + 4..n), &x[i + 4..]);
            let (corner, x) = (rows::<4>(r, stride, i, i..i + 4), &mut x[i..i + 4]);
            for k in (0..4).rev() {
                // The division does not wait for the entries of x before it.
                let rest = (k + 1..4).rev().fold(x[k] - known[k], |b, j| b - corner[k][j] * x[j]);
                x[k] = rest * (1.0 / corner[k][k]);
            }
        }
        for i in (0..n % 4).rev() {
            let [known] = dots(simd, rows(r, stride, i, i + 1..n), &x[i + 1..]);
            x[i] = (x[i] - known) / r[i * stride + i];
        }
    }
}

kernel! {
    /// Solves R'x = b in place, for upper triangular R.
    fn solve_upper_transpose(simd, r: &'a [f64], stride: usize, x: &'a mut [f64]) {
        let n = x.len();
        for i in 0..n % 4 {
            x[i] /= r[i * stride + i];
            add(simd, [-x[i]], rows(r, stride, i, i + 1..n), &mut x[i + 1..]);
        }
        for i in (n % 4..n).step_by(4) {
            let (own, later) = x[i..].split_at_mut(4);
            if own.iter().all(|&value| value == 0.0) {
                continue;
            }
            let corner = rows::<4>(r, stride, i, i..i + 4);
            for k in 0..4 {
                let rest = (0..k).fold(own[k], |b, j| b - corner[j][k] * own[j]);
                own[k] = rest * (1.0 / corner[k][k]);
            }
            add::<S, 4>(simd, from_fn(|k| -own[k]), rows(r, stride, i, i + 4..n), later);
        }
    }
}

kernel! {
    /// Turns up to four rows of a symmetric matrix into those of its Cholesky factor, given the
    /// factor's earlier rows. They start at a multiple of four, and the stride is a multiple of
    /// eight. A pivot that is not positive leaves a diagonal entry that is not positive either.
    fn cholesky_rows(simd, r: &'a mut [f64], stride: usize, order: usize, first: usize) {
        let (done, block) = r.split_at_mut(first * stride);
        // A tile of four rows by two vectors stays in registers while the earlier rows go by.
        let width = 2 * S::F64_LANES;
        for j in (first / width * width..order).step_by(width) {
            let mut tile = [[simd.splat_f64s(0.0); 2]; 4];
            for row in done.chunks_exact(stride) {
                let (left, right) = (&row[first..first + 4], S::as_simd_f64s(&row[j..j + width]).0);
                for k in 0..4 {
                    let weight = simd.splat_f64s(left[k]);
                    tile[k][0] = simd.mul_add_e_f64s(weight, right[0], tile[k][0]);
                    tile[k][1] = simd.mul_add_e_f64s(weight, right[1], tile[k][1]);
                }
            }
            for (k, sums) in tile.into_iter().enumerate() {
                let target = S::as_mut_simd_f64s(&mut block[k * stride + j..][..width]).0;
                target[0] = simd.sub_f64s(target[0], sums[0]);
                target[1] = simd.sub_f64s(target[1], sums[1]);
            }
        }
        let columns = first..order.next_multiple_of(4);
        for k in 0..4.min(order - first) {
            let (above, own) = block.split_at_mut(k * stride);
            for earlier in above.chunks_exact(stride) {
                let row = &earlier[columns.clone()];
                add(simd, [-row[k]], [row], &mut own[columns.clone()]);
            }
            let scale = 1.0 / own[first + k].sqrt();
            own[columns.clone()].iter_mut().for_each(|value| *value *= scale);
            own[first / width * width..first + k].fill(0.0);
        }
    }
}
