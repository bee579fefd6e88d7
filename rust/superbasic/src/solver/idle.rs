//! A warning for each option that is set, and that cannot act on this problem or beside the others.
//!
//! An option that waits for an event, such as a limit that is never reached, is not idle. Nor is
//! one that turns off what would not have happened.

use crate::model::{
    Derivatives, Hessian, HessianMemory, Monitor, NonlinearProgram, Options, Problem, ProblemType,
    QpSolver, QuadraticProgram, Start,
};
use crate::nlp::starts_in_full_memory;
use crate::qp::choice;
use crate::sparse::{DENSE_BESIDE_KKT, DENSE_LIMIT};

/// Each rule is a list of options, when they are idle, and why. The first that fits an option
/// counts. A condition is looked at only if one of its options is set, so this costs next to nothing.
macro_rules! rules {
    ($idle:ident; $($($name:ident)+, $condition:expr => $why:expr;)+) => {{
        let (given, default) = ($idle.options, Options::default());
        $(if ($(given.$name != default.$name)||+) && $condition {
            for (name, set) in [$((stringify!($name), given.$name != default.$name)),+] {
                if set {
                    $idle.warn(name, $why);
                }
            }
        })+
    }};
}

pub(crate) struct Idle<'a> {
    options: &'a Options,
    monitor: &'a mut dyn Monitor,
    said: Vec<&'static str>,
}

impl<'a> Idle<'a> {
    pub fn new(options: &'a Options, monitor: &'a mut dyn Monitor) -> Self {
        Self { options, monitor, said: Vec::new() }
    }

    fn warn(&mut self, name: &'static str, why: &str) {
        if !self.said.contains(&name) {
            self.said.push(name);
            self.monitor.warn(&format!("option {name} has no effect here: {why}"));
        }
    }

    /// For a solve of either class.
    pub(super) fn solve(self, problem: &Problem, start: Option<&Start>) {
        match problem {
            Problem::Quadratic(problem) => self.quadratic(problem, start),
            Problem::Nonlinear(problem) => self.nonlinear(problem, start),
        }
    }

    /// For the solve of an LP or QP.
    pub(super) fn quadratic(mut self, problem: &QuadraticProgram, start: Option<&Start>) {
        let o = self.options;
        let linear = problem.hessian.is_none()
            || matches!(o.problem_type, ProblemType::FeasiblePoint | ProblemType::Linear)
            || o.hessian_rows == Some(0);
        self.without_sqp("it is for a nonlinear program");
        let dense = || choice::prefers_dense(problem, &choice::settled(problem, o));
        let started = problem.x0.is_some()
            || super::session::input(o).is_some()
            || start.is_some_and(|given| given.x.is_some() || has_states(o, start));
        let rigid = o.elastic_mode == 0 || (o.elastic_mode == 1 && problem.elastic.is_none());
        let scaled_by_h = || !linear && matches!(problem.hessian, Some(Hessian::Matrix(_)));
        rules! { self;
            qp_solver reduced_hessian_dimension cg_tolerance cg_iterations rank_tolerance,
                linear => "it is for a quadratic objective";
            superbasics_limit, linear && (o.superbasics_limit != Some(0) || !dense())
                => "an LP has no superbasic variables";
            hessian_rows, o.hessian_rows != Some(0) && linear => "problem_type leaves H out";
            presolve scale_option scale_tolerance scale_print crash_option pricing partial_price
            factorization_frequency lu_pivoting lu_factor_tolerance lu_update_tolerance
            lu_singularity_tolerance lu_density_tolerance qp_solver reduced_hessian_dimension
            cg_tolerance cg_iterations,
                dense() => "it is for the sparse engine, and the dense one runs";
            rank_tolerance, !dense() => "it is for the dense engine, and the problem is large and sparse";
            feasibility_phase_iteration_limit, o.optimality_phase_iteration_limit.is_none() && !dense()
                => "the problem is large and sparse, and that engine has no such phase; use iterations_limit";
            presolve, o.presolve == Some(true) && started => "only a cold start is presolved";
            scale_tolerance, o.scale_option == Some(0) => "scale_option is 0";
            scale_tolerance, scaled_by_h() => "a QP whose H is a matrix is scaled in another way";
            crash_tolerance, o.crash_option == 0 && !dense() => "crash_option is 0";
            elastic_objective elastic_weight, rigid => "no bound is elastic; see elastic_mode";
            elastic_mode, o.elastic_mode == 0 && problem.elastic.is_none() => "no bound is elastic";
            elastic_weight, o.elastic_objective != 1 => "only elastic_objective 1 weighs the violations";
            major_print_level, o.print_level.or(o.minor_print_level.filter(|&level| level > 0)).is_some()
                => "another print level counts for an LP or QP";
        }
        self.superbasics(problem.variables());
        self.files(start, false);
    }

    /// For the solve of a nonlinear program.
    pub(super) fn nonlinear(mut self, problem: &NonlinearProgram, start: Option<&Start>) {
        let o = self.options;
        let selected = || super::nonlinear::select(problem, o);
        let none_given = || selected().derivatives == Derivatives::Absent;
        let some_missing = || !selected().gives_jacobian();
        let bounded = |&&i: &&usize| {
            let limits = [problem.bounds.row_lower[i], problem.bounds.row_upper[i]];
            limits.iter().any(|limit| limit.abs() < o.infinite_bound_size)
        };
        if let Some(i) = problem.residual_rows.iter().find(bounded) {
            self.monitor.warn(&format!("row {i} is a residual, so its bounds are ignored; repeat it as another row to bound it"));
        }
        let differenced = o.hessian == Some(HessianMemory::Differences);
        let usual = Options::default().optimality_tolerance;
        let checks = |bit| o.verify_level.is_some_and(|level| level > 0 && level & bit != 0);
        rules! { self;
            engine presolve minimum_sum_of_infeasibilities elastic_objective scale_tolerance
            crash_option crash_tolerance,
                true => "it is for an LP or QP";
            optimality_tolerance, o.optimality_tolerance.min(usual) >= o.major_optimality_aim()
                => "subproblems are held to major_optimality_tolerance, which is tighter";
            maximize, selected().objective_row.is_none() => "there is no objective";
            elastic_weight, o.elastic_mode == 0 => "elastic_mode is 0";
            proximal_iterations_limit, o.proximal_point_method == 0 => "proximal_point_method is 0";
            hessian_updates hessian_frequency hessian_flush,
                differenced || o.hessian == Some(HessianMemory::Exact)
                => "it is for the BFGS estimate, and hessian asks for second derivatives";
            hessian_updates, o.hessian == Some(HessianMemory::Full) => "hessian is full_memory";
            hessian_updates, starts_in_full_memory(problem, o)
                => "the estimate is stored in full, unless that proves poor; set hessian to limited_memory";
            derivative_level derivative_option, problem.derivatives == Derivatives::Absent
                => "the problem gives no derivatives";
            derivative_level derivative_option, problem.unknown.is_some()
                => "the problem marks its unknown derivatives itself";
            derivative_level, o.derivative_option == 0 => "derivative_option is 0";
            mend_derivatives, o.verify_level == Some(-1) => "verify_level is -1, so no fault is sought";
            verify_level, o.verify_level != Some(-1) && none_given()
                && (problem.pattern.is_none() || o.verify_level != Some(3))
                => "no derivative is given to check";
            start_objective_check_at_column stop_objective_check_at_column,
                !checks(1) || none_given() => "it needs a given derivative, and verify_level 1 or 3";
            start_constraint_check_at_column stop_constraint_check_at_column,
                !checks(2) || none_given() => "it needs a given derivative, and verify_level 2 or 3";
            derivative_linesearch, some_missing()
                => "with differences the line search never uses derivatives";
            difference_interval, !checks(3) && !some_missing() && !differenced => "every derivative is given";
            central_difference_interval,
                !checks(3) && !some_missing() => "every derivative is given";
            print_level, o.major_print_level.is_some() => "major_print_level counts in its place";
        }
        self.second_derivatives(problem, some_missing);
        self.superbasics(problem.variables());
        self.files(start, true);
    }

    /// For the arguments about second derivatives. Whoever sets `hessian` knows what that leaves out.
    fn second_derivatives(&mut self, problem: &NonlinearProgram, some_missing: impl Fn() -> bool) {
        let (o, functions) = (self.options, &problem.functions);
        if problem.hessian_pattern.is_some() && o.hessian.is_none() {
            self.monitor.warn("hessian_pattern has no effect here: give lagrangian_hessian, or set hessian to differences");
        }
        if o.hessian.is_some()
            || functions.derives_hessian()
            || functions.hessian_pattern().is_none()
        {
            return;
        }
        let why = match o.bfgs_setting() {
            Some(name) => format!("{name} chooses the BFGS estimate"),
            None if some_missing() => "some first derivatives are estimated".into(),
            None => return,
        };
        self.monitor
            .warn(&format!("lagrangian_hessian has no effect here: {why}; set hessian to exact"));
    }

    /// For the search for a conflict, which solves LPs with no objective in the sparse engine.
    pub fn conflict(mut self) {
        self.unless_among(
            "time_limit iterations_limit infinite_bound_size feasibility_tolerance \
             optimality_tolerance unbounded_step_size method scale_option scale_tolerance \
             crash_option crash_tolerance pricing partial_price pivot_tolerance expand_frequency \
             check_frequency factorization_frequency lu_pivoting lu_factor_tolerance \
             lu_update_tolerance lu_singularity_tolerance lu_density_tolerance",
            "the search for a conflict does not use it",
        );
    }

    /// For ranging, which solves nothing.
    pub fn ranging(mut self) {
        self.unless_among(
            "maximize time_limit infinite_bound_size feasibility_tolerance optimality_tolerance",
            "ranging does not use it",
        );
    }

    /// For the derivatives of a solution.
    pub fn sensitivity(mut self, nonlinear: bool) {
        if *self.options == Options::default() {
            return;
        }
        let own = match nonlinear {
            true => {
                "major_feasibility_tolerance major_optimality_tolerance hessian verify_level \
                 derivative_level derivative_option function_precision central_difference_interval"
            }
            false => "feasibility_tolerance optimality_tolerance",
        };
        let used = format!("maximize time_limit infinite_bound_size {own}");
        self.unless_among(&used, "sensitivity does not use it");
    }

    fn unless_among(&mut self, used: &str, why: &str) {
        for (name, _) in self.options.changed() {
            if !used.split(' ').any(|other| other == name) {
                self.warn(name, why);
            }
        }
    }

    fn without_sqp(&mut self, why: &str) {
        rules! { self;
            major_feasibility_tolerance, true => "it is for a nonlinear program; use feasibility_tolerance";
            major_optimality_tolerance, true => "it is for a nonlinear program; use optimality_tolerance";
            major_iterations_limit minor_iterations_limit evaluations_limit, true => &format!("{why}; use iterations_limit");
            new_superbasics_limit proximal_point_method proximal_iterations_limit major_step_limit
            linesearch_tolerance derivative_linesearch penalty_parameter violation_limit
            unbounded_objective hessian hessian_updates hessian_frequency hessian_flush
            derivative_level derivative_option function_precision difference_interval
            central_difference_interval mend_derivatives verify_level start_objective_check_at_column
            stop_objective_check_at_column start_constraint_check_at_column
            stop_constraint_check_at_column,
                true => why;
        }
    }

    fn superbasics(&mut self, variables: usize) {
        let o = self.options;
        let factored = o.qp_solver == QpSolver::Cholesky && o.reduced_hessian_dimension.is_none();
        let why = "so few variables need no conjugate gradients; set qp_solver to cg";
        rules! { self;
            reduced_hessian_dimension, o.qp_solver != QpSolver::Cholesky => "qp_solver is cg";
            cg_tolerance, factored && variables < DENSE_LIMIT => why;
            cg_iterations, factored && variables <= DENSE_BESIDE_KKT.0 => why;
        }
    }

    fn files(&mut self, start: Option<&Start>, nonlinear: bool) {
        let o = self.options;
        let (in_file, on_screen) = (o.print_file.is_some(), o.verbose || o.asks_for_text());
        let brief = o.summary_file.is_some() || (in_file && o.verbose);
        let by_screen = !in_file && on_screen && o.print_frequency.is_none();
        rules! { self;
            print_frequency summary_frequency, nonlinear && o.minor_print_level.unwrap_or(0) == 0
                => "every major iteration is shown, and minor_print_level shows no others";
            print_frequency, !in_file && !on_screen => "there is no full log; set verbose or print_file";
            summary_frequency, !brief && !by_screen => "there is no brief log; set summary_file";
            append_logs, !in_file && o.summary_file.is_none() => "there is no print_file or summary_file";
            save_frequency, o.new_basis_file.is_none() && o.backup_basis_file.is_none()
                => "there is no new_basis_file";
            old_basis_file insert_file load_file, has_states(o, start) => "the start has states of its own";
            insert_file load_file, o.old_basis_file.is_some() => "old_basis_file is read in its place";
            load_file, o.insert_file.is_some() => "insert_file is read in its place";
        }
    }
}

fn has_states(options: &Options, start: Option<&Start>) -> bool {
    options.warm_start && start.is_some_and(|start| start.states.is_some())
}
