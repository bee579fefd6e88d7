//! The pattern of the Lagrangian's Hessian, from the derivatives that change when variables move.
//!
//! The variables are halved again and again into blocks, and each column of the Jacobian keeps the
//! blocks that it has been seen to depend on. Halves of which no column suspects more than one are
//! moved together, so a sparse Hessian takes a few calls for each halving.

use super::gradients::{Neighbour, Vicinity};
use super::resolution::Accuracy;
use crate::linalg::random::Random;
use crate::program::Stop;

/// A column is dense if it depends on more blocks than this, or than one for so many variables. Its
/// entries are found from the other side.
const DENSE: (usize, usize) = (100, 4);

/// The search gives up if more columns than this are dense, or than one in so many.
const MOST_DENSE: (usize, usize) = (20, 10);

/// It does so too if most columns depend on all of this many blocks or more.
const COARSE: usize = 9;

/// Up to this many nonlinear variables, the pattern is taken to be full.
pub(in crate::nlp) const FEW: usize = 30;

/// A derivative has changed if it has by this share of itself.
const CHANGED: f64 = 1e-13;

/// One triangle of the pattern, as far as it shows at this point. `None` if it is not sparse, or
/// would take more than so many `calls`.
pub(super) fn find(
    vicinity: &mut Vicinity,
    mut calls: usize,
) -> Result<Option<Vec<(usize, usize)>>, Stop> {
    let (structure, mut random) = (vicinity.structure, Random::new(29));
    let (n, nonlinear) = (structure.variables(), &structure.order[..structure.nonlinear]);
    if nonlinear.len() <= FEW {
        let rows = nonlinear.iter().enumerate();
        return Ok(Some(
            rows.flat_map(|(k, &i)| nonlinear[..=k].iter().map(move |&j| (i, j))).collect(),
        ));
    }
    let mut blocks = vec![Vec::new(); n];
    nonlinear.iter().for_each(|&j| blocks[j].push(0));
    let (mut width, mut dense) = (nonlinear.len().next_power_of_two(), 0);
    let limit = |(most, one_in): (usize, usize)| most.min(nonlinear.len() / one_in);
    let mut neighbour = Neighbour::default();
    while width > 1 {
        width /= 2;
        let count = nonlinear.len().div_ceil(width);
        for own in &mut blocks {
            *own = own.iter().flat_map(|b| [2 * b, 2 * b + 1]).filter(|&b| b < count).collect();
        }
        let colours = colour(&blocks, count);
        for turn in 0..colours.iter().max().map_or(0, |most| most + 1) {
            let Some(left) = calls.checked_sub(1) else { return Ok(None) };
            calls = left;
            let moved = nonlinear.chunks(width).zip(&colours).filter(|block| *block.1 == turn);
            let moves = moved.flat_map(|block| block.0).map(|&j| (j, random.uniform(0.5, 1.0)));
            match vicinity.visit(Accuracy::FourthOrder, moves, &mut neighbour) {
                Err(Stop::Undefined) => return Ok(None),
                outcome => outcome?,
            }
            let mut changed = vec![false; n];
            let slopes = neighbour.changes.iter().zip(&vicinity.sample.derivatives);
            for ((_, j), (change, slope)) in vicinity.problem.positions().zip(slopes) {
                changed[j] |= change.abs() > CHANGED * slope.abs();
            }
            for (own, _) in blocks.iter_mut().zip(changed).filter(|column| !column.1) {
                own.retain(|&b| colours[b] != turn);
            }
        }
        let full = blocks.iter().filter(|own| own.len() == count).count();
        if count >= COARSE && 2 * full > nonlinear.len() {
            return Ok(None);
        }
        for own in blocks.iter_mut().filter(|own| own.len() > limit(DENSE)) {
            (*own, dense) = (Vec::new(), dense + 1);
        }
        if dense > limit(MOST_DENSE) {
            return Ok(None);
        }
    }
    let pairs = |&j: &usize| {
        let others = blocks[j].iter().map(|&b| nonlinear[b]).chain([j]);
        others.map(move |i| (i.max(j), i.min(j)))
    };
    let mut pattern = Vec::from_iter(nonlinear.iter().flat_map(pairs));
    pattern.sort_unstable();
    pattern.dedup();
    Ok(Some(pattern))
}

/// A colour for each of so many blocks, such that those of one column differ.
fn colour(blocks: &[Vec<usize>], count: usize) -> Vec<usize> {
    let mut columns = vec![Vec::new(); count];
    blocks.iter().for_each(|own| own.iter().for_each(|&b| columns[b].push(own)));
    let (mut colours, mut barred_for) = (Vec::<usize>::new(), vec![usize::MAX; count]);
    for (b, columns) in columns.iter().enumerate() {
        let earlier = columns.iter().flat_map(|own| own.iter().take_while(|&&other| other < b));
        earlier.for_each(|&other| barred_for[colours[other]] = b);
        colours.push(barred_for.iter().take_while(|&&barred| barred == b).count());
    }
    colours
}
