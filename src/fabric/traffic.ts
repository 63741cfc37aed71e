/**
 * The kind of call that a packet or transfer serves, by which the `epc` rail policy chooses a rail.
 * It is the communication marker of Vishnu et al., 2007.
 */
export enum Traffic {
  Collective,
  Blocking,
  NonBlocking,
}
