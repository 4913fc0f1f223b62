// Ends the process soon after Ctrl-C, even while another library holds the GIL and never looks up.
#pragma once

#include <csignal>
#include <string>

#ifndef _WIN32
#include <unistd.h>
#endif

#include "python/bindings.hpp"

namespace qpipe {

#ifdef _WIN32
inline void enforce_interrupts(unsigned, int, const std::string&) {}
#else
inline void enforce_interrupts(unsigned seconds, int status, const std::string& message) {
  static struct {
    struct sigaction polite, ending;
    unsigned seconds;
    int status;
    const std::string* message;
    volatile std::sig_atomic_t is_due;
  } plan;
  if (plan.message) return;
  sigaction(SIGINT, nullptr, &plan.polite);
  const auto handler = plan.polite.sa_handler;
  if (handler == SIG_IGN || handler == SIG_DFL || (plan.polite.sa_flags & SA_SIGINFO)) return;
  plan.seconds = seconds;
  plan.status = status;
  plan.message = new std::string(message);  // it has to outlive the destructors that run at exit
  plan.ending.sa_handler = [](int) {
    [[maybe_unused]] const auto written =
        write(STDERR_FILENO, plan.message->data(), plan.message->size());
    _exit(plan.status);
  };
  struct sigaction firm = plan.polite;
  firm.sa_handler = [](int number) {
    if (!plan.is_due) {
      plan.is_due = 1;
      sigaction(SIGALRM, &plan.ending, nullptr);
      alarm(plan.seconds);
    }
    plan.polite.sa_handler(number);
  };
  sigaction(SIGINT, &firm, nullptr);
}
#endif

inline void bind_interrupts(Module& module) {
  module.def("enforce_interrupts", &enforce_interrupts);
}

}  // namespace qpipe
