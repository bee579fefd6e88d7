//! The kernel of a sparse LDLᵀ factorisation: one panel's contribution, L D L', subtracted from another.

use std::array::from_fn;

use pulp::{Arch, Simd, WithSimd};

/// The most columns that L may have: enough for the tiles, and few enough for the cache.
pub(crate) const WIDEST: usize = 48;

/// A tile of the product has this many columns, and `VECTORS` vectors of rows.
const COLUMNS: usize = 4;
const VECTORS: usize = 3;

/// Smaller products are not worth the tiles' set-up.
const TILED: usize = 200;

/// Subtracts the lower part of L D Lc' from a target, where Lc is the first rows of L.
pub(crate) struct Product<'a> {
    /// L, from the first row that takes part. Its columns are `stride` apart.
    pub source: &'a [f64],
    pub stride: usize,
    pub diagonal: &'a [f64],
    /// How many rows Lc has.
    pub columns: usize,
    /// The target's row for each row of L. For the rows of Lc, that plus `shift` is a column too.
    pub places: &'a [u32],
    pub target: &'a mut [f64],
    pub target_stride: usize,
    pub shift: isize,
}

impl Product<'_> {
    #[inline]
    fn column_start(&self, c: usize) -> usize {
        (self.places[c] as isize + self.shift) as usize * self.target_stride
    }

    #[inline]
    pub fn subtract(self) {
        let (width, height) = (self.diagonal.len(), self.places.len());
        if width > 1 && width * height * self.columns >= TILED {
            Arch::new().dispatch(self)
        } else {
            self.subtract_singly()
        }
    }

    /// Takes up to four columns of L in each pass over the target.
    #[inline]
    fn subtract_singly(mut self) {
        for k in (0..self.diagonal.len()).step_by(4) {
            match self.diagonal.len() - k {
                1 => self.subtract_group::<1>(k),
                2 => self.subtract_group::<2>(k),
                3 => self.subtract_group::<3>(k),
                _ => self.subtract_group::<4>(k),
            }
        }
    }

    #[inline(always)]
    fn subtract_group<const W: usize>(&mut self, first: usize) {
        let places = self.places;
        let l: [&[f64]; W] = from_fn(|k| &self.source[(first + k) * self.stride..][..places.len()]);
        let pivots: [f64; W] = from_fn(|k| self.diagonal[first + k]);
        for c in 0..self.columns {
            let (start, weights): (_, [f64; W]) =
                (self.column_start(c), from_fn(|k| l[k][c] * pivots[k]));
            let target = &mut self.target[start..];
            for r in c..places.len() {
                target[places[r] as usize] -=
                    (0..W).fold(-0.0, |sum, k| sum + l[k][r] * weights[k]);
            }
        }
    }
}

impl WithSimd for Product<'_> {
    type Output = ();

    /// Entries above the target's diagonal are never read, so whole tiles may be written.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (width, height, tall) =
            (self.diagonal.len(), self.places.len(), VECTORS * S::F64_LANES);
        if height < tall {
            return self.subtract_singly();
        }
        let mut weights = [[0.0; COLUMNS]; WIDEST];
        for c in (0..self.columns).step_by(COLUMNS) {
            let count = COLUMNS.min(self.columns - c);
            for (k, (weights, pivot)) in weights.iter_mut().zip(self.diagonal).enumerate() {
                let row = &self.source[k * self.stride + c..][..count];
                *weights = from_fn(|j| row.get(j).map_or(0.0, |value| value * pivot));
            }
            for i in (c..height).step_by(tall) {
                // The last tile is moved back to fit, and its first rows are then not used.
                let first = i.min(height - tall);
                let mut sums = [[simd.splat_f64s(0.0); VECTORS]; COLUMNS];
                for (k, weights) in weights[..width].iter().enumerate() {
                    let column = S::as_simd_f64s(&self.source[k * self.stride + first..][..tall]).0;
                    for (sums, &weight) in sums.iter_mut().zip(weights) {
                        let weight = simd.splat_f64s(weight);
                        (0..VECTORS).for_each(|v| {
                            sums[v] = simd.mul_add_e_f64s(column[v], weight, sums[v])
                        });
                    }
                }
                let places = &self.places[i..height.min(i + tall)];
                let unbroken =
                    places.len() == tall && (places[tall - 1] - places[0]) as usize == tall - 1;
                for (j, sums) in sums.into_iter().enumerate().take(count) {
                    let start = self.column_start(c + j);
                    let target = &mut self.target[start..];
                    if unbroken {
                        let run = S::as_mut_simd_f64s(&mut target[places[0] as usize..][..tall]).0;
                        (0..VECTORS).for_each(|v| run[v] = simd.sub_f64s(run[v], sums[v]));
                    } else {
                        let sums: &[f64] = pulp::bytemuck::cast_slice(&sums);
                        places
                            .iter()
                            .zip(&sums[i - first..])
                            .for_each(|(&i, sum)| target[i as usize] -= sum);
                    }
                }
            }
        }
    }
}
