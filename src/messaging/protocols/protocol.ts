import type { AgentPort } from "../../nic/agent-port.js";
import type { HostPort } from "../../nic/host-port.js";
import type { AgentMatcher } from "../matching/agent-matcher.js";
import type { Matcher, NicQueues } from "../matching/matcher.js";
import type { Messenger } from "../messenger.js";
import type { Move } from "../rendezvous/move.js";
import type { Streams } from "../rendezvous/streams.js";

/** The objects that an agent has under every protocol, and on which a protocol builds. */
export interface AgentParts {
  port: AgentPort;
  agentMatcher: AgentMatcher;
  streams: Streams;
}

/**
 * A way for the program's large messages to go between nodes, which `--protocol` selects. Only its
 * sender can reach a payload in a private array, so every protocol has the sender push that.
 */
export interface Protocol {
  /** Returns the way in which a rank moves the payload of a request to send that it has matched. */
  moveOnRank(port: HostPort): Move;
  /** Sets up the agent's side, if the agent does more than relay records and carry out RDMA. */
  serve?(agent: AgentParts): void;
  /** Opens the rank's side of the NIC's receive queues, if the NIC matches messages of any size. */
  openQueues?(messenger: Messenger<HostPort>, matcher: Matcher): NicQueues;
}
