import type { AgentPort } from "../../nic/agent-port.js";
import type { HostPort } from "../../nic/host-port.js";
import type { AgentMatcher } from "../matching/agent-matcher.js";
import type { Matcher, NicQueues } from "../matching/matcher.js";
import type { Send } from "../message.js";
import type { Messenger } from "../messenger.js";
import type { Move } from "../rendezvous/move.js";
import type { Streams } from "../rendezvous/streams.js";

/** The objects that an agent has under every protocol, and on which a protocol builds. */
export interface AgentParts {
  port: AgentPort;
  agentMatcher: AgentMatcher;
  streams: Streams;
}

/** A way for the program's messages to go between nodes, which `--protocol` selects. */
export interface Protocol {
  /**
   * Whether a blocking call moves a private array in chunks, each copied while another travels.
   * Otherwise the array is staged whole in node memory, so that it moves as the protocol's paper
   * describes.
   */
  readonly isPipelined?: boolean;
  /** Returns whether a short message from node memory waits there for its receive, uncopied. */
  staysInPlace?(send: Send): boolean;
  /** Returns the way in which a rank moves the payload of a request to send that it has matched. */
  moveOnRank(port: HostPort): Move;
  /** Sets up the agent's side, if the agent does more than relay records and carry out RDMA. */
  serve?(agent: AgentParts): void;
  /** Opens the rank's side of the NIC's receive queues, if the NIC matches messages of any size. */
  openQueues?(messenger: Messenger<HostPort>, matcher: Matcher): NicQueues;
}
