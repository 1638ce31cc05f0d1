// The integral over the random effects by adaptive quadrature.
//
// Each unit's loss is its quadratic model at the modes, plus a remainder R. The models' integral is
// Laplace's approximation, and leaves the effects of each cell a normal distribution. The loss then
// gains -log E exp(-R) for each cell, by a Gauss-Hermite rule. With one grouping the cells are
// independent, so that is exact but for the rule. Otherwise it leaves out how the remainders of
// different cells vary together.
#ifndef LAGFIT_INFER_MIXED_QUADRATURE_H
#define LAGFIT_INFER_MIXED_QUADRATURE_H

#include <vector>

#include "infer/mixed/laplace.h"
#include "infer/mixed/rule.h"

namespace lagfit {

// The gradient is the rule's mean of the derivatives. As the points follow the modes, it is that of
// the value only to the rule's own error.
class Quadrature : public Integral {
 public:
  // All but the point, whose terms with no variance are left out, must outlive this. The chart must
  // have no own unknowns.
  Quadrature(const LinearMixed& model, Laplace& laplace, const Chart& chart, const Point& point);

  int dimensions() const { return length(axes_); }
  int n_cells() const { return length(cells_); }
  void set_rule(const HermiteRule& rule) { points_ = {rule, dimensions()}; }
  // Moves each cell's points from the mode and the curvature to the mean and the covariance that
  // the last evaluation found. Where a density is skewed, a rule then needs half as many nodes.
  void adapt();
  // Moves them back.
  void forget();

  UnitDensity::Term evaluate(const Point& current, Point& trial) override;
  void accept(const Point& /*point*/) override {}
  // At the last point that was evaluated.
  std::optional<double> linearize(Point& point, const Chart& chart, const std::vector<double>& x,
                                  NormalEquations& equations) override;
  bool renew(Point& /*point*/, bool /*at_minimum*/,
             const std::function<bool()>& /*again*/) override {
    return false;
  }

  bool wants_curvature = true;  // otherwise linearize() gives the gradient alone

 private:
  // A rule's point z stands for y = shift + stretch z, and the effects are their mode plus root y.
  struct Cell {
    std::vector<int> units;
    std::vector<double> shift;
    Table stretch;
    // Of the integrand, at the centre and then as their means given the data: the derivatives of R
    // in each unit's local coordinates and in the entries of the root, and z and its products.
    std::vector<double> centre{}, means{};
    std::vector<double> part{};  // their weighted sums, less the centre's, in the part under way
    double centre_loss = 0.0, part_weight = 0.0, loss = 0.0;
  };

  // The integral of the quadratic models. Puts their modes in theta, and a root of each cell's
  // covariance in its row of `roots`.
  double integrate_models(const Point& about, std::vector<double>& theta, Table& roots) const;
  void find_place(const Cell& cell, int visit, double* y) const;
  double read_visit(const Cell& cell, int visit, const Point& about, double* values) const;
  void add_visit(Cell& cell, int visit, const Point& about, std::vector<double>& values) const;
  int n_local() const { return model_.space().n_free() + chart_.n_noise(); }
  int root_size() const { return length(terms_) * dimensions(); }
  // Where the values after the units' derivatives begin.
  int root_place(const Cell& cell) const { return length(cell.units) * n_local(); }

  const LinearMixed& model_;
  Laplace& laplace_;
  const Chart& chart_;
  Excursions excursions_;
  // The terms that vary at first; all terms, of which the others follow those; and all units.
  std::vector<int> axes_, terms_, units_;
  std::vector<Cell> cells_;
  std::vector<int> first_cell_, cell_of_;  // per cluster, and per unit
  HermitePoints points_;
  Table roots_;
};

}  // namespace lagfit

#endif
