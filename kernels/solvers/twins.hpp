// Replays a change of a network that says what became of each gate.
#pragma once

#include "core/meter.hpp"

namespace qpipe {

// The last outputs of `twins` may equal the gates of `network`. Each gate gives way to its twin once
// that is proved, so the result has the function of `network` whatever is claimed. With `has_gaps`,
// a constant says that a gate has no twin, and others may differ where no reader notices.
Network adopt_twins(NetworkView network, NetworkView twins, bool has_gaps, Meter& meter);

}  // namespace qpipe
