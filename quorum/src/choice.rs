//! The search behind the solver: one component for each pattern, so that every two hear each other.
//!
//! That is a satisfiability problem. Writing down every pair of sets that miss each other would take
//! quadratic room, so the clauses of a component are added only once a model has tripped over it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use batsat::{BasicSolver, Lit, SolverInterface, lbool};

use crate::{NodeSet, Pattern, Residual};

/// A group of nodes that could be the live set of a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub(crate) struct Candidate {
    /// A strongly connected component of the residual graph: the largest possible write quorum.
    pub component: NodeSet,
    /// The nodes that reach it, itself included: the largest possible read quorum.
    pub reaching: NodeSet,
}

impl Candidate {
    /// The candidates of `pattern`, largest first. There are none if all nodes crash.
    pub(crate) fn all(nodes: usize, pattern: &Pattern) -> Vec<Self> {
        let residual = Residual::new(nodes, pattern);
        let mut all: Vec<_> = residual.components().map(|(component, reaching)| Self { component, reaching }).collect();
        all.sort_by_key(|candidate| Reverse((candidate.component.len(), candidate.reaching.len())));
        all
    }

    /// Whether this group can learn what `other` wrote.
    pub(crate) fn hears(self, other: Self) -> bool {
        self.reaching.intersects(other.component)
    }

    /// Whether both groups can be live sets of one quorum system.
    pub(crate) fn suits(self, other: Self) -> bool {
        self.hears(other) && other.hears(self)
    }
}

/// One candidate of each pattern, any two of which suit each other; or the positions of some
/// patterns that have no such choice, none of which can be left out.
pub(crate) fn choose(candidates: &[Vec<Candidate>]) -> Result<Vec<Candidate>, Vec<usize>> {
    if let Some(hopeless) = candidates.iter().position(Vec::is_empty) {
        return Err(vec![hopeless]);
    }
    let mut search = Search::new(candidates);
    let all: Vec<usize> = (0..candidates.len()).collect();
    search.choose_for(&all).map_err(|conflict| search.minimise(conflict))
}

struct Search {
    sat: BasicSolver,
    /// For each pattern, the literal that demands a choice for it.
    demanded: Vec<Lit>,
    /// For each pattern, its candidates and the literals that choose them.
    options: Vec<Vec<(Candidate, Lit)>>,
    /// The literal "some chosen candidate has this component", until its clauses are added.
    unconstrained: BTreeMap<NodeSet, Lit>,
    /// The literal "some chosen candidate is reached by exactly these nodes".
    reaching: BTreeMap<NodeSet, Lit>,
}

impl Search {
    fn new(candidates: &[Vec<Candidate>]) -> Self {
        let mut search = Self {
            sat: BasicSolver::default(),
            demanded: Vec::new(),
            options: Vec::new(),
            unconstrained: BTreeMap::new(),
            reaching: BTreeMap::new(),
        };
        for of_pattern in candidates {
            search.add_pattern(of_pattern);
        }
        search
    }

    fn add_pattern(&mut self, candidates: &[Candidate]) {
        let sat = &mut self.sat;
        let demanded = Lit::new(sat.new_var(lbool::FALSE, true), true);
        let mut some_choice = vec![!demanded];
        let mut options = Vec::new();
        for (rank, &candidate) in candidates.iter().enumerate() {
            // Guessing the largest component first gives the largest live sets whenever they fit together.
            let chosen = Lit::new(sat.new_var(lbool::new(rank == 0), true), true);
            let implied = [(&mut self.unconstrained, candidate.component), (&mut self.reaching, candidate.reaching)];
            for (literals, set) in implied {
                let in_use = *literals.entry(set).or_insert_with(|| Lit::new(sat.new_var(lbool::UNDEF, false), true));
                sat.add_clause_reuse(&mut vec![!chosen, in_use]);
            }
            some_choice.push(chosen);
            options.push((candidate, chosen));
        }
        sat.add_clause_reuse(&mut some_choice);
        self.demanded.push(demanded);
        self.options.push(options);
    }

    /// A choice for `patterns`, or those of them that the refutation used.
    fn choose_for(&mut self, patterns: &[usize]) -> Result<Vec<Candidate>, Vec<usize>> {
        let assumptions: Vec<Lit> = patterns.iter().map(|&pattern| self.demanded[pattern]).collect();
        while self.sat.solve_limited(&assumptions) == lbool::TRUE {
            let choice: Vec<Candidate> = patterns.iter().map(|&pattern| self.chosen(pattern)).collect();
            let unheard = unheard_components(&choice);
            if unheard.is_empty() {
                return Ok(choice);
            }
            for component in unheard {
                self.constrain(component);
            }
        }
        let used = |pattern: &usize| self.sat.unsat_core_contains_var(self.demanded[*pattern].var());
        Err(patterns.iter().copied().filter(used).collect())
    }

    fn chosen(&self, pattern: usize) -> Candidate {
        let chosen = self.options[pattern].iter().find(|(_, literal)| self.sat.value_lit(*literal) == lbool::TRUE);
        chosen.expect("a model chooses a candidate for each demanded pattern").0
    }

    /// Forbids choosing `component` together with any candidate that does not hear it.
    fn constrain(&mut self, component: NodeSet) {
        let written = self.unconstrained.remove(&component).expect("a model obeys the clauses that were added");
        for (_, &deaf) in self.reaching.iter().filter(|(reaching, _)| !reaching.intersects(component)) {
            self.sat.add_clause_reuse(&mut vec![!written, !deaf]);
        }
    }

    /// Leaves out each pattern in turn, and keeps it out if the rest still conflict.
    fn minimise(&mut self, mut conflict: Vec<usize>) -> Vec<usize> {
        // The patterns before `needed` are in every conflict within `conflict`, so they keep their places.
        let mut needed = 0;
        while needed < conflict.len() {
            let mut rest = conflict.clone();
            rest.remove(needed);
            match self.choose_for(&rest) {
                Ok(_) => needed += 1,
                Err(smaller) => conflict = smaller,
            }
        }
        conflict
    }
}

/// The chosen components that some chosen candidate does not hear.
fn unheard_components(choice: &[Candidate]) -> Vec<NodeSet> {
    let distinct = |sets: BTreeSet<NodeSet>| Vec::from_iter(sets);
    let reaching = distinct(choice.iter().map(|candidate| candidate.reaching).collect());
    let mut components = distinct(choice.iter().map(|candidate| candidate.component).collect());
    components.retain(|&component| reaching.iter().any(|nodes| !nodes.intersects(component)));
    components
}
