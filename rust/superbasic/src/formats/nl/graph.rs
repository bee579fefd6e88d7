//! Expressions, as one flat graph.
//!
//! The first nodes are the variables, and every other node follows its arguments, so one pass in
//! either direction replaces recursion. Constants are folded as the graph is built, and constant
//! factors travel outwards until a sum takes them as weights.

use std::ops::Range;

use super::operators::{Binary, Unary, power};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operation {
    Variable,
    /// The node's constant, plus its arguments times their weights.
    Sum,
    /// The argument, to the power of the node's constant.
    Power,
    Unary(Unary),
    Binary(Binary),
    /// The second argument if the first is true, and else the third.
    If,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    pub operation: Operation,
    pub constant: f64,
    start: u32,
    end: u32,
}

impl Node {
    /// Where its arguments and their weights are.
    #[inline]
    pub fn edges(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// The value of an expression.
#[derive(Clone, Copy, Debug)]
pub(super) enum Term {
    Constant(f64),
    /// A node, times a factor.
    Scaled(u32, f64),
}

impl Term {
    pub fn node(node: u32) -> Self {
        Self::Scaled(node, 1.0)
    }

    pub fn times(self, factor: f64) -> Self {
        match self {
            Self::Constant(value) => Self::Constant(value * factor),
            Self::Scaled(..) if factor == 0.0 => Self::Constant(0.0),
            Self::Scaled(node, scale) => Self::Scaled(node, scale * factor),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Graph {
    pub variables: usize,
    pub nodes: Vec<Node>,
    pub arguments: Vec<u32>,
    pub weights: Vec<f64>,
}

impl Graph {
    pub fn new(variables: usize) -> Self {
        let variable = Node { operation: Operation::Variable, constant: 0.0, start: 0, end: 0 };
        Self { variables, nodes: vec![variable; variables], arguments: vec![], weights: vec![] }
    }

    pub fn is_sum(&self, node: usize) -> bool {
        self.nodes[node].operation == Operation::Sum
    }

    pub fn is_constant(&self, node: usize) -> bool {
        self.is_sum(node) && self.nodes[node].edges().is_empty()
    }

    /// A node's arguments, with their weights.
    pub fn edges(&self, node: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.nodes[node].edges().map(|edge| (self.arguments[edge] as usize, self.weights[edge]))
    }

    fn link(&mut self, argument: u32, weight: f64) {
        self.arguments.push(argument);
        self.weights.push(weight);
    }

    /// Adds a node whose arguments are those linked since the last node.
    fn close(&mut self, operation: Operation, constant: f64) -> u32 {
        let start = self.nodes.last().map_or(0, |node| node.end);
        self.nodes.push(Node { operation, constant, start, end: self.arguments.len() as u32 });
        self.nodes.len() as u32 - 1
    }

    /// Adds a node for a sum, even one that needs none.
    pub fn sum_node(&mut self, terms: &[Term]) -> u32 {
        let mut constant = 0.0;
        for &term in terms {
            match term {
                Term::Constant(value) => constant += value,
                Term::Scaled(node, weight) => self.link(node, weight),
            }
        }
        self.close(Operation::Sum, constant)
    }

    pub fn sum(&mut self, terms: &[Term]) -> Term {
        let (mut constant, mut count, mut last) = (0.0, 0, Term::Constant(0.0));
        for &term in terms {
            match term {
                Term::Constant(value) => constant += value,
                Term::Scaled(..) => (count, last) = (count + 1, term),
            }
        }
        match count {
            0 => Term::Constant(constant),
            1 if constant == 0.0 => last,
            _ => Term::node(self.sum_node(terms)),
        }
    }

    fn apply<const N: usize>(
        &mut self,
        operation: Operation,
        constant: f64,
        terms: [Term; N],
    ) -> Term {
        let nodes = terms.map(|term| match term {
            Term::Scaled(node, 1.0) => node,
            _ => self.sum_node(&[term]),
        });
        nodes.into_iter().for_each(|node| self.link(node, 0.0));
        Term::node(self.close(operation, constant))
    }

    pub fn unary(&mut self, function: Unary, x: Term) -> Term {
        match x {
            Term::Constant(x) => Term::Constant(function.value(x)),
            _ => self.apply(Operation::Unary(function), 0.0, [x]),
        }
    }

    pub fn binary(&mut self, function: Binary, a: Term, b: Term) -> Term {
        use Term::{Constant, Scaled};
        match (function, a, b) {
            (Binary::Power, Constant(a), Constant(b)) => Constant(power(a, b)),
            (_, Constant(a), Constant(b)) => Constant(function.value(a, b)),
            (Binary::Multiply, Constant(c), x) | (Binary::Multiply, x, Constant(c)) => x.times(c),
            (Binary::Multiply, Scaled(a, s), Scaled(b, t)) if (s * t).is_normal() => {
                let product = if a == b {
                    self.unary(Unary::Square, Term::node(a))
                } else {
                    self.apply(Operation::Binary(function), 0.0, [a, b].map(Term::node))
                };
                product.times(s * t)
            }
            (Binary::Divide, Scaled(node, scale), Constant(c)) => Scaled(node, scale / c),
            (Binary::Power, _, Constant(0.0)) => Constant(1.0),
            (Binary::Power, x, Constant(1.0)) => x,
            (Binary::Power, x, Constant(2.0)) => self.unary(Unary::Square, x),
            (Binary::Power, x, Constant(0.5)) => self.unary(Unary::Sqrt, x),
            (Binary::Power, x, Constant(exponent)) => self.apply(Operation::Power, exponent, [x]),
            _ => self.apply(Operation::Binary(function), 0.0, [a, b]),
        }
    }

    pub fn choose(&mut self, condition: Term, then: Term, otherwise: Term) -> Term {
        match condition {
            Term::Constant(0.0) => otherwise,
            Term::Constant(value) if !value.is_nan() => then,
            _ => self.apply(Operation::If, 0.0, [condition, then, otherwise]),
        }
    }

    /// The part of the graph that `roots` depend on. They are renumbered to match.
    pub fn prune(&self, roots: &mut [u32]) -> Self {
        let mut needed = vec![false; self.nodes.len()];
        roots.iter().for_each(|&root| needed[root as usize] = true);
        for node in (self.variables..self.nodes.len()).rev() {
            if needed[node] {
                self.edges(node).for_each(|(argument, _)| needed[argument] = true);
            }
        }
        let mut pruned = Self::new(self.variables);
        let mut numbers: Vec<u32> = (0..self.nodes.len() as u32).collect();
        for node in (self.variables..self.nodes.len()).filter(|&node| needed[node]) {
            self.edges(node).for_each(|(argument, weight)| pruned.link(numbers[argument], weight));
            numbers[node] = pruned.close(self.nodes[node].operation, self.nodes[node].constant);
        }
        roots.iter_mut().for_each(|root| *root = numbers[*root as usize]);
        pruned
    }
}
