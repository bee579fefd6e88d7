//! Matrix kernels that work on four rows at a time, so that each vector load serves four
//! multiply-adds. The instruction set is chosen once a call, at run time.
//!
//! Every matrix is stored by rows, `stride` apart.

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
    /// Takes from x its part along each of the orthonormal rows, and puts those in `parts`.
    /// `squares` gets x'x before and after.
    fn project(simd, a: &'a [f64], stride: usize, x: &'a mut [f64], parts: &'a mut [f64], squares: &'a mut [f64; 2]) {
        *squares = [dots(simd, [x], x)[0]; 2];
        let (blocks, rest) = parts.as_chunks_mut::<4>();
        for pass in 0..2 {
            let kept = |part: f64| if pass == 0 { 0.0 } else { part };
            for (b, parts) in blocks.iter_mut().enumerate() {
                let block = rows::<4>(a, stride, 4 * b, 0..x.len());
                let found = dots(simd, block, x);
                add(simd, [-found[0], -found[1], -found[2], -found[3]], block, x);
                (0..4).for_each(|k| parts[k] = kept(parts[k]) + found[k]);
            }
            for (i, part) in (4 * blocks.len()..).zip(&mut *rest) {
                let row = rows(a, stride, i, 0..x.len());
                let [found] = dots(simd, row, x);
                add(simd, [-found], row, x);
                *part = kept(*part) + found;
            }
            [squares[1]] = dots(simd, [x], x);
            // After cancellation the remainder is not orthogonal to the rows. Twice is enough.
            if squares[1] >= 0.5 * squares[0] {
                break;
            }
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

/// The four by four block on the diagonal at i, and the rest of its rows up to column n.
#[inline(always)]
fn band(r: &[f64], stride: usize, i: usize, n: usize) -> ([&[f64]; 4], [&[f64]; 4]) {
    let mut corner = rows::<4>(r, stride, i, i..n);
    let mut rest = corner;
    for k in 0..4 {
        (corner[k], rest[k]) = corner[k].split_at(4);
    }
    (corner, rest)
}

kernel! {
    /// Solves R x = b in place, for upper triangular R.
    fn solve_upper(simd, r: &'a [f64], stride: usize, x: &'a mut [f64]) {
        let n = x.len();
        let mut i = n;
        while i >= 4 {
            i -= 4;
            let (([a, b, c, d], rest), (own, later)) = (band(r, stride, i, n), x[i..].split_at_mut(4));
            let known = if later.is_empty() { [0.0; 4] } else { dots(simd, rest, later) };
            // Taking reciprocals keeps the divisions out of the chain of dependent operations.
            let x3 = (own[3] - known[3]) * (1.0 / d[3]);
            let x2 = (own[2] - known[2] - c[3] * x3) * (1.0 / c[2]);
            let x1 = (own[1] - known[1] - b[3] * x3 - b[2] * x2) * (1.0 / b[1]);
            let x0 = (own[0] - known[0] - a[3] * x3 - a[2] * x2 - a[1] * x1) * (1.0 / a[0]);
            own.copy_from_slice(&[x0, x1, x2, x3]);
        }
        for i in (0..n % 4).rev() {
            let row = &r[i * stride..][..n];
            let [known] = dots(simd, [&row[n % 4..]], &x[n % 4..]);
            x[i] = (i + 1..n % 4).fold(x[i] - known, |b, j| b - row[j] * x[j]) * (1.0 / row[i]);
        }
    }
}

kernel! {
    /// Solves R'x = b in place, for upper triangular R.
    fn solve_upper_transpose(simd, r: &'a [f64], stride: usize, x: &'a mut [f64]) {
        let n = x.len();
        for i in 0..n % 4 {
            let row = &r[i * stride..][..n];
            x[i] *= 1.0 / row[i];
            (i + 1..n % 4).for_each(|j| x[j] -= row[j] * x[i]);
            add(simd, [-x[i]], [&row[n % 4..]], &mut x[n % 4..]);
        }
        for i in (0..n / 4).map(|block| n % 4 + 4 * block) {
            let (own, later) = x[i..].split_at_mut(4);
            if own.iter().all(|&value| value == 0.0) {
                continue;
            }
            let ([a, b, c, d], rest) = band(r, stride, i, n);
            let x0 = own[0] * (1.0 / a[0]);
            let x1 = (own[1] - a[1] * x0) * (1.0 / b[1]);
            let x2 = (own[2] - a[2] * x0 - b[2] * x1) * (1.0 / c[2]);
            let x3 = (own[3] - a[3] * x0 - b[3] * x1 - c[3] * x2) * (1.0 / d[3]);
            own.copy_from_slice(&[x0, x1, x2, x3]);
            add(simd, [-x0, -x1, -x2, -x3], rest, later);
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
