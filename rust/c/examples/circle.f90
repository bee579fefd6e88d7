! The point of the unit disc that is nearest to (2, 1), from Fortran 2003.
!
!     gfortran circle.f90 $(pkg-config --libs superbasic)
!
! The module restates the parts of superbasic.h that a nonlinear program needs.
module superbasic
  use, intrinsic :: iso_c_binding
  implicit none

  integer(c_int), parameter :: SB_OK = 0, SB_OPTIMAL = 1, SB_CONTINUE = 0
  integer(c_int), parameter :: SB_DERIVATIVES_TOGETHER = 1

  type, bind(C) :: sb_matrix
    integer(c_int) :: count = 0
    type(c_ptr) :: rows = c_null_ptr, columns = c_null_ptr
    type(c_ptr) :: column_starts = c_null_ptr, values = c_null_ptr
  end type

  type, bind(C) :: sb_bounds
    type(c_ptr) :: lower = c_null_ptr, upper = c_null_ptr
    type(c_ptr) :: row_lower = c_null_ptr, row_upper = c_null_ptr
  end type

  type, bind(C) :: sb_nlp
    integer(c_int) :: variables = 0, rows = 0, index_base = 1, maximize = 0
    integer(c_int) :: objective_row = 1, derivatives = 0
    type(c_ptr) :: x0 = c_null_ptr, x_scale = c_null_ptr
    real(c_double) :: constant = 0
    type(sb_matrix) :: matrix
    type(sb_bounds) :: bounds
    type(sb_matrix) :: pattern, hessian_pattern
    type(c_funptr) :: usrfun = c_null_funptr, lagrangian_hessian = c_null_funptr
    type(c_ptr) :: user = c_null_ptr
  end type

  type, bind(C) :: sb_result
    integer(c_int) :: status, variables, rows, superbasics
    type(c_ptr) :: status_name, message
    real(c_double) :: objective
    type(c_ptr) :: x, row_values, bound_multipliers, row_multipliers
    type(c_ptr) :: states, row_states, certificate
    real(c_double) :: primal_residual, dual_residual
    integer(c_int64_t) :: iterations, major_iterations, evaluations
    real(c_double) :: seconds
  end type

  interface
    type(c_ptr) function sb_new() bind(C)
      import
    end function
    integer(c_int) function sb_free(solver) bind(C)
      import
      type(c_ptr), value :: solver
    end function
    integer(c_int) function sb_load_nlp(solver, nlp) bind(C)
      import
      type(c_ptr), value :: solver
      type(sb_nlp), intent(in) :: nlp
    end function
    integer(c_int) function sb_set_number(solver, name, number) bind(C)
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), value :: number
    end function
    integer(c_int) function sb_solve(solver, result) bind(C)
      import
      type(c_ptr), value :: solver
      type(sb_result), intent(out) :: result
    end function
  end interface
end module

module model
  use superbasic
  implicit none
contains
  ! Row 1 is the objective. `jacobian` is null when only the values are wanted.
  integer(c_int) function usrfun(x, values, jacobian, user) bind(C)
    real(c_double), intent(in) :: x(2)
    real(c_double), intent(out) :: values(2)
    type(c_ptr), value :: jacobian, user
    real(c_double), pointer :: goal(:), entries(:)

    call c_f_pointer(user, goal, [2])
    values = [sum((x - goal)**2), sum(x**2)]
    if (c_associated(jacobian)) then
      call c_f_pointer(jacobian, entries, [4])
      entries = 2 * [x - goal, x]
    end if
    usrfun = SB_CONTINUE
  end function
end module

program circle
  use model
  implicit none
  real(c_double), target :: goal(2) = [2, 1], x0(2) = 0, row_upper(2) = [1d20, 1d0]
  integer(c_int), target :: rows(4) = [1, 1, 2, 2], columns(4) = [1, 2, 1, 2]
  real(c_double), pointer :: x(:), multipliers(:)
  type(sb_nlp) :: nlp
  type(sb_result) :: result
  type(c_ptr) :: solver

  nlp%variables = 2
  nlp%rows = 2
  nlp%x0 = c_loc(x0)
  nlp%bounds%row_upper = c_loc(row_upper)
  nlp%pattern = sb_matrix(4, c_loc(rows), c_loc(columns))
  nlp%usrfun = c_funloc(usrfun)
  nlp%derivatives = SB_DERIVATIVES_TOGETHER
  nlp%user = c_loc(goal)

  solver = sb_new()
  if (sb_load_nlp(solver, nlp) /= SB_OK) stop 1
  if (sb_set_number(solver, "Major optimality tolerance" // c_null_char, 1d-9) /= SB_OK) stop 2
  if (sb_solve(solver, result) /= SB_OK) stop 3
  call c_f_pointer(result%x, x, [2])
  call c_f_pointer(result%row_multipliers, multipliers, [2])
  print "(a, 2f10.6, a, f10.6)", "x =", x, ", multiplier", multipliers(2)
  print "(i0, a)", result%evaluations, " evaluations"
  if (result%status /= SB_OPTIMAL .or. any(abs(x - goal / sqrt(5d0)) > 1d-6)) stop 4
  if (abs(multipliers(2) - (1 - sqrt(5d0))) > 1d-6) stop 5
  if (sb_free(solver) /= SB_OK) stop 6
end program
