//! One panel's part in the solves with L and L'.
//!
//! Columns go four at a time, so that each entry of the vector is read and written once for all.

use std::array::from_fn;

use crate::linalg::kernels::dots;

const GROUP: usize = 4;

/// Calls a function with the width of a group as its constant.
macro_rules! by_width {
    ($width:expr, $function:ident($($argument:expr),+)) => {
        match $width {
            1 => $function::<1>($($argument),+),
            2 => $function::<2>($($argument),+),
            3 => $function::<3>($($argument),+),
            _ => $function::<GROUP>($($argument),+),
        }
    };
}

/// v becomes L⁻¹v, for the panel with these rows and this block of values.
#[inline(always)]
pub(super) fn forward(
    rows: &[u32],
    (block, width): (&[f64], usize),
    v: &mut [f64],
    work: &mut [f64],
) {
    if width <= GROUP {
        return by_width!(width, scatter(rows, block, v));
    }
    if v[rows[0] as usize..][..width].iter().all(|&value| value == 0.0) {
        return;
    }
    let (height, work) = (rows.len(), &mut work[..rows.len()]);
    work.iter_mut().zip(rows).for_each(|(value, &i)| *value = v[i as usize]);
    for j in (0..width).step_by(GROUP) {
        by_width!(width - j, descend(&block[j * height + j..], height, &mut work[j..]));
    }
    rows.iter().zip(&*work).for_each(|(&i, &value)| v[i as usize] = value);
}

/// v becomes L⁻ᵀv.
#[inline(always)]
pub(super) fn backward(
    rows: &[u32],
    (block, width): (&[f64], usize),
    v: &mut [f64],
    work: &mut [f64],
) {
    if width <= GROUP {
        return by_width!(width, gather(rows, block, v));
    }
    let (height, work) = (rows.len(), &mut work[..rows.len()]);
    work.iter_mut().zip(rows).for_each(|(value, &i)| *value = v[i as usize]);
    for j in (0..width.div_ceil(GROUP)).rev().map(|group| group * GROUP) {
        by_width!(width - j, ascend(&block[j * height + j..], height, &mut work[j..]));
    }
    v[rows[0] as usize..][..width].copy_from_slice(&work[..width]);
}

/// Solves with the triangle at the head of W columns, and returns the result.
#[inline(always)]
fn solve_head<const W: usize>(l: &[&[f64]; W], own: &mut [f64]) -> [f64; W] {
    let mut known: [f64; W] = from_fn(|k| own[k]);
    for j in 1..W {
        known[j] -= (0..j).fold(-0.0, |sum, k| sum + l[k][j] * known[k]);
    }
    own[1..W].copy_from_slice(&known[1..]);
    known
}

/// Solves with the transpose of that triangle, given the sums over the rows below it.
#[inline(always)]
fn solve_head_transposed<const W: usize>(l: &[&[f64]; W], sums: [f64; W], own: &mut [f64]) {
    let mut known: [f64; W] = from_fn(|k| own[k] - sums[k]);
    for j in (0..W).rev() {
        known[j] -= (j + 1..W).fold(-0.0, |sum, k| sum + l[j][k] * known[k]);
        own[j] = known[j];
    }
}

#[inline(always)]
fn scatter<const W: usize>(rows: &[u32], block: &[f64], v: &mut [f64]) {
    let l: [&[f64]; W] = from_fn(|k| &block[k * rows.len()..][..rows.len()]);
    let known = solve_head(&l, &mut v[rows[0] as usize..][..W]);
    for r in W..rows.len() {
        v[rows[r] as usize] -= (0..W).fold(-0.0, |sum, k| sum + l[k][r] * known[k]);
    }
}

#[inline(always)]
fn gather<const W: usize>(rows: &[u32], block: &[f64], v: &mut [f64]) {
    let l: [&[f64]; W] = from_fn(|k| &block[k * rows.len()..][..rows.len()]);
    let mut sums = [0.0; W];
    // The nearest rows were solved last, so the sums wait for them as late as they can.
    for r in (W..rows.len()).rev() {
        let value = v[rows[r] as usize];
        (0..W).for_each(|k| sums[k] += l[k][r] * value);
    }
    solve_head_transposed(&l, sums, &mut v[rows[0] as usize..][..W]);
}

#[inline(always)]
fn descend<const W: usize>(block: &[f64], stride: usize, work: &mut [f64]) {
    let (own, rest) = work.split_at_mut(W);
    let known = solve_head::<W>(&from_fn(|k| &block[k * stride..][..W]), own);
    let l: [&[f64]; W] = from_fn(|k| &block[k * stride + W..][..rest.len()]);
    for r in 0..rest.len() {
        rest[r] -= (0..W).fold(-0.0, |sum, k| sum + l[k][r] * known[k]);
    }
}

#[inline(always)]
fn ascend<const W: usize>(block: &[f64], stride: usize, work: &mut [f64]) {
    let (own, rest) = work.split_at_mut(W);
    let sums = dots::<W>(from_fn(|k| &block[k * stride + W..]), rest);
    solve_head_transposed::<W>(&from_fn(|k| &block[k * stride..][..W]), sums, own);
}
