// After a crash in native code, replaces the process by a command that can report it.
#pragma once

#include <csignal>
#include <string>
#include <vector>

#ifndef _WIN32
#include <unistd.h>
#endif

#include "python/bindings.hpp"

namespace qpipe {

#ifdef _WIN32
inline void run_upon_crash(const std::vector<std::string>&) {}
#else
inline void run_upon_crash(const std::vector<std::string>& command) {
  static struct {
    pid_t owner;
    char* const* words;
  } plan;
  require(!command.empty(), "there is no command");
  if (plan.words) return;
  // They have to outlive the destructors that run at exit.
  auto* words = new std::vector<char*>;
  for (auto& word : *new std::vector<std::string>(command)) words->push_back(word.data());
  words->push_back(nullptr);
  plan = {getpid(), words->data()};
  struct sigaction action = {};
  action.sa_flags = SA_NODEFER | SA_ONSTACK;
  action.sa_handler = [](int number) {
    if (getpid() == plan.owner) execv(plan.words[0], plan.words);
    std::signal(number, SIG_DFL);
    std::raise(number);
  };
  for (int number : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT}) sigaction(number, &action, nullptr);
}
#endif

inline void bind_crashes(Module& module) { module.def("run_upon_crash", &run_upon_crash); }

}  // namespace qpipe
