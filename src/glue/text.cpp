// What every fit asks of its labels, and a regular expression would be slow to answer.
#include <algorithm>

#include "exports.h"

Rcpp::LogicalVector engine_beyond_ascii(const Rcpp::CharacterVector& text) {
  Rcpp::LogicalVector answers(text.size());
  for (R_xlen_t i = 0; i < text.size(); ++i) {
    SEXP string = STRING_ELT(text, i);
    const char* first = CHAR(string);
    answers[i] = static_cast<int>(
        std::any_of(first, first + LENGTH(string), [](unsigned char byte) { return byte > 127; }));
  }
  return answers;
}
