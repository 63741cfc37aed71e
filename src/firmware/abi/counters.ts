/**
 * A thread's running totals, which `mpi.stats()` reports. They lie in the thread's control block
 * in node memory, so that a rank can read its agent's. observe/stats.ts says what each one counts.
 *
 *   | one float64 for each Counter |
 *
 * Only the thread that does the work writes them. It counts the work before it reports that work as
 * complete, so a reader that has seen the completion also sees the count.
 */
export enum Counter {
  reductions,
  bytesCopied,
  posted,
  handshakes,
  bootstraps,
  packets,
  retransmits,
  rdma,
  acks,
  nacks,
  multicasts,
  writes,
  interrupts,
  matches,
  accesses,
  moduleRuns,
}
