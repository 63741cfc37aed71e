/**
 * The events that the firmware hands to its thread's TypeScript, as a NIC interrupts its host. Each
 * comment lists the arguments, and the result if there is one. An address arrives as an int32, so
 * its handler must make it unsigned.
 */
export enum Upcall {
  /** (bytes, is optional) returns a block of whole pages, or 0 if an optional one has no room. */
  AllocatePages,
  /** (address) frees such a block. */
  FreePages,
  /** (bytes, page table entry, is optional) returns the pages for a slab, or 0 likewise. */
  AllocateSlab,

  /** (thread index) rings a doorbell that is armed. */
  Wake,
  /** (record) passes a record to the handler for its kind. */
  Handle,
  /** (record, is a datagram) has the port trace a record, relay it, or send it to another node. */
  Route,
  /** (peer) reports that enough records have passed to or from a rank to justify a connection. */
  Connect,

  /** (record) passes on one of the program's messages that needs more than a copy. */
  Message,
  /**
   * (receive's token, record, message's token) matches a receive with the eager message in `record`
   * or, if that is 0, with a `Message`. It returns 0 if the agent had already taken the receive.
   */
  Match,

  /** (call header, call header) throws unless the two calls agree in spite of their difference. */
  CheckAgreement,
  /** (operation) returns a new step table for the operation. */
  CompileSchedule,
  /** (context) reports that a freed communicator's last operation has ended. */
  ForgetComm,
  /** (bytes) returns whether node memory has room for such a buffer outside the reserve. */
  HasRoom,
  /** (call header, call's token, target, left, right, bytes) applies an operator with no kernel. */
  Combine,
  /** (call header, call's token) returns how many elements such an operator takes at a time. */
  OperandLength,
  /**
   * (operation, reduction's token or 0, target, left, right) gives a reduction of values a segment
   * of each operand, and has it fill in the target segment. It returns the reduction's token, or 0
   * once its whole result has been written.
   */
  ReduceValues,
  /** (operation, step, address, bytes, tag) sends a message that is not a plain eager one. */
  SendStep,
  /** (operation, step, record, address) moves the payload of a request to send. */
  PullStep,
  /** (record) gives an agent a message that asks for a signal. */
  SignalRequest,
  /** (operation) begins an operation on its RDMA transport. */
  BeginRdma,
  /** (step) has that transport begin a Send or Receive step. */
  RdmaStep,
  /**
   * (operation, endpoint, is a multicast, 1 or -1) counts a waiter for a record that may be lost.
   */
  Expect,

  /** (destination, kind) traces a record that is being sent. */
  TraceRecord,
  /** (record, is arriving) traces the message of a schedule's step. */
  TraceStep,
  /** (call header, context) traces an engine's work on a descriptor. */
  TraceDescriptor,
}

/** Why the firmware has stopped polling. */
export enum PollOutcome {
  /** It found no work, and has yielded its core as often as it may. */
  Idle,
  /** The same, after it had handled some records. */
  WorkedAndIdle,
  Worked,
  /** The step of the shared-memory collective that it was given is done. */
  StepDone,
}
