#include "solve/mesh_convolution.h"

#include <algorithm>

namespace lagfit {

void MeshConvolution::bind(const SplineMesh& mesh, const DistributedLag& lag, Kernel& kernel) {
  mesh_ = &mesh;
  kernel_ = &kernel;
  state_ = lag.state;
  weights_.assign(mesh.elements() + 1, 0.0);
  in_spacing_ = weights_;
  pieces_.clear();
  slopes_.resize(kernel.n_coefficients());
  const auto element_at = [&](double age) {
    return static_cast<int>(std::min(age / mesh.spacing(), mesh.elements() - 1.0));
  };
  first_node_ = element_at(kernel.shortest());
  last_node_ = element_at(kernel.longest()) + 1;
  for (int element = first_node_; element < last_node_; ++element) {
    add_element(element, lag.accumulates, kernel);
  }
}

void MeshConvolution::add_element(int element, bool accumulates, Kernel& kernel) {
  const double h = mesh_->spacing();
  const double from = std::max(element * h, kernel.shortest());
  const double to = std::min((element + 1) * h, kernel.longest());
  if (!(from < to)) return;
  double shift = 0.0;  // of weight from the older node to the younger, as the spacing grows
  for (const KernelSample& sample : kernel.rule(from, to)) {
    const double u = sample.age / h - element;
    const double younger = accumulates ? 1.0 / h : 1.0 - u;
    const double older = accumulates ? -1.0 / h : u;
    weights_[element] += younger * sample.weight;
    weights_[element + 1] += older * sample.weight;
    shift += sample.weight * (accumulates ? -1.0 : sample.age) / (h * h);
    if (pieces_.empty() || pieces_.back().element != element ||
        pieces_.back().first != sample.first) {
      pieces_.push_back({element, sample.first, {}, {}});
    }
    for (int i = 0; i < 2; ++i) {
      pieces_.back().younger[i] += younger * sample.slope[i];
      pieces_.back().older[i] += older * sample.slope[i];
    }
  }
  // An accumulator's slope jumps at the nodes, so it matters that they move.
  if (accumulates && from > kernel.shortest()) shift -= kernel.at(from, element / h).weight;
  if (accumulates && to < kernel.longest()) shift += kernel.at(to, (element + 1) / h).weight;
  in_spacing_[element] += shift;
  in_spacing_[element + 1] -= shift;
}

double MeshConvolution::value(const double* y, double* row) {
  const int n = mesh_->n_model_states();
  const auto at = [&](int node) { return y[node * n + state_]; };
  const auto weigh = [&](const std::vector<double>& weights) {
    Pair sums{0.0, 0.0};
    int node = first_node_;
    for (; node < last_node_; node += 2)
      sums += load(&weights[node]) * Pair{at(node), at(node + 1)};
    return sums[0] + sums[1] + (node == last_node_ ? weights[node] * at(node) : 0.0);
  };
  if (row == nullptr) return weigh(weights_);

  const Shape& shape = mesh_->shape();
  std::fill_n(row, shape.width, 0.0);
  for (int node = first_node_; node <= last_node_; ++node) {
    add_multiple(weights_[node], y + shape.row(node * n + state_), shape.width, row);
  }
  mesh_->add_stretch(weigh(in_spacing_), row);
  std::fill(slopes_.begin(), slopes_.end(), 0.0);
  for (const Piece& piece : pieces_) {
    for (int i = 0; i < 2; ++i) {
      slopes_[piece.first + i] +=
          piece.younger[i] * at(piece.element) + piece.older[i] * at(piece.element + 1);
    }
  }
  for (int i = 0; i < kernel_->n_coefficients(); ++i) {
    kernel_->add_gradient(i, slopes_[i], shape.width, row);
  }
  return weigh(weights_);
}

}  // namespace lagfit
