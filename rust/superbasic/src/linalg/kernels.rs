//! Dense vector kernels, with the instruction set chosen at run time.

use pulp::{Arch, Simd, WithSimd};

/// Below this length, dispatch costs more than vector instructions save.
const SHORT: usize = 12;

/// x'y, over the shorter of the two.
#[inline]
pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    let length = x.len().min(y.len());
    if length < SHORT {
        return x.iter().zip(y).fold(0.0, |sum, (a, b)| sum + a * b);
    }
    Arch::new().dispatch(Dot(&x[..length], &y[..length]))
}

struct Dot<'a>(&'a [f64], &'a [f64]);

impl WithSimd for Dot<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (x, x_tail) = S::as_simd_f64s(self.0);
        let (y, y_tail) = S::as_simd_f64s(self.1);
        let (x_blocks, x_rest) = x.as_chunks::<4>();
        let (y_blocks, y_rest) = y.as_chunks::<4>();
        // Four independent sums hide the latency of the fused multiply-add.
        let mut sums = [simd.splat_f64s(0.0); 4];
        for (a, b) in x_blocks.iter().zip(y_blocks) {
            for k in 0..4 {
                sums[k] = simd.mul_add_e_f64s(a[k], b[k], sums[k]);
            }
        }
        for (a, b) in x_rest.iter().zip(y_rest) {
            sums[0] = simd.mul_add_e_f64s(*a, *b, sums[0]);
        }
        let sum = simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
        x_tail.iter().zip(y_tail).fold(simd.reduce_sum_f64s(sum), |sum, (a, b)| sum + a * b)
    }
}

/// The inner products of y with W vectors that are at least as long.
#[inline]
pub(crate) fn dots<const W: usize>(x: [&[f64]; W], y: &[f64]) -> [f64; W] {
    Arch::new().dispatch(Dots(x, y))
}

struct Dots<'a, const W: usize>([&'a [f64]; W], &'a [f64]);

impl<const W: usize> WithSimd for Dots<'_, W> {
    type Output = [f64; W];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; W] {
        let (y, tail) = S::as_simd_f64s(self.1);
        let whole = self.1.len() - tail.len();
        let x = self.0.map(|x| &S::as_simd_f64s(x).0[..y.len()]);
        let (mut sums, mut totals) = ([simd.splat_f64s(0.0); W], [0.0; W]);
        for (r, &y) in y.iter().enumerate() {
            for k in 0..W {
                sums[k] = simd.mul_add_e_f64s(x[k][r], y, sums[k]);
            }
        }
        for k in 0..W {
            let rest = self.0[k][whole..].iter().zip(tail);
            totals[k] = rest.fold(simd.reduce_sum_f64s(sums[k]), |sum, (a, b)| sum + a * b);
        }
        totals
    }
}

/// Runs `body` compiled for the CPU's vector instructions. Mark it `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorised<T>(body: impl FnOnce() -> T) -> T {
    Arch::new().dispatch(body)
}

/// Runs an elementwise loop of the given length, vectorised when that pays.
#[inline(always)]
fn elementwise(length: usize, body: impl FnOnce()) {
    if length < SHORT { body() } else { vectorised(body) }
}

/// y += a x, over the shorter of the two.
#[inline]
pub(crate) fn axpy(a: f64, x: &[f64], y: &mut [f64]) {
    elementwise(
        x.len(),
        #[inline(always)]
        move || y.iter_mut().zip(x).for_each(|(y, x)| *y += a * x),
    );
}

/// Visits the places of the values that are not tiny, with no branch on each value.
#[inline(always)]
pub(crate) fn for_each_large(values: &[f64], tiny: f64, mut visit: impl FnMut(usize)) {
    vectorised(
        #[inline(always)]
        || {
            for (word, chunk) in values.chunks(64).enumerate() {
                let bit = |(k, &value): (usize, &f64)| u64::from(value.abs() <= tiny) << k;
                let small = chunk.iter().enumerate().map(bit).fold(0, |all, bit| all | bit);
                let mut bits = !small & (!0 >> (64 - chunk.len()));
                while bits != 0 {
                    visit(word * 64 + bits.trailing_zeros() as usize);
                    bits &= bits - 1;
                }
            }
        },
    );
}

/// The largest magnitude in x, or NaN if it holds one.
#[inline]
pub(crate) fn max_norm(x: &[f64]) -> f64 {
    if x.len() < SHORT { ordered_max(x, 0.0) } else { Arch::new().dispatch(MaxNorm(x)) }
}

/// Magnitudes order as their bit patterns do, with NaN on top.
#[inline(always)]
fn ordered_max(x: &[f64], least: f64) -> f64 {
    f64::from_bits(x.iter().fold(least.to_bits(), |largest, v| largest.max(v.abs().to_bits())))
}

struct MaxNorm<'a>(&'a [f64]);

impl WithSimd for MaxNorm<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (head, tail) = S::as_simd_f64s(self.0);
        let (blocks, rest) = head.as_chunks::<4>();
        // The vector maximum drops NaN, which the sum keeps.
        let (mut largest, mut sums) = ([simd.splat_f64s(0.0); 4], [simd.splat_f64s(0.0); 4]);
        for block in blocks {
            for k in 0..4 {
                let size = simd.abs_f64s(block[k]);
                (largest[k], sums[k]) =
                    (simd.max_f64s(largest[k], size), simd.add_f64s(sums[k], size));
            }
        }
        let (mut top, mut sum) = (largest[0], sums[0]);
        for k in 1..4 {
            (top, sum) = (simd.max_f64s(top, largest[k]), simd.add_f64s(sum, sums[k]));
        }
        for &value in rest {
            let size = simd.abs_f64s(value);
            (top, sum) = (simd.max_f64s(top, size), simd.add_f64s(sum, size));
        }
        let sum = simd.reduce_sum_f64s(sum);
        ordered_max(tail, if sum.is_nan() { f64::NAN } else { simd.reduce_max_f64s(top) })
    }
}

/// The larger of two numbers, or `b` if either is NaN. Unlike `f64::max` it is one instruction.
#[inline(always)]
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// A vector of zeros for a short-lived workspace. `vec![0.0; length]` asks the system for zeroed
/// memory, which in glibc passes by the cache of small blocks.
pub(crate) fn zeros(length: usize) -> Vec<f64> {
    std::iter::repeat_n(std::hint::black_box(0.0), length).collect()
}

/// The Euclidean norm of x.
pub(crate) fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

/// A plane rotation, which maps (x, y) to (c x + s y, c y - s x).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rotation {
    pub c: f64,
    pub s: f64,
}

impl Rotation {
    /// The rotation that maps (a, b) to (r, 0), and r >= 0.
    #[inline]
    pub fn zeroing(a: f64, b: f64) -> (Self, f64) {
        let square = a * a + b * b;
        let r = if square.is_normal() { square.sqrt() } else { a.hypot(b) };
        if r == 0.0 { (Self { c: 1.0, s: 0.0 }, 0.0) } else { (Self { c: a / r, s: b / r }, r) }
    }

    /// Rotates each pair (x[k], y[k]).
    #[inline]
    pub fn apply(self, x: &mut [f64], y: &mut [f64]) {
        let Self { c, s } = self;
        elementwise(
            x.len(),
            #[inline(always)]
            move || {
                for (x, y) in x.iter_mut().zip(y) {
                    (*x, *y) = (c * *x + s * *y, c * *y - s * *x);
                }
            },
        );
    }
}
