import type { AgentPort } from "../../nic/agent-port.js";
import type { HostPort } from "../../nic/host-port.js";
import type { AgentMatcher } from "../matching/agent-matcher.js";
import type { Matcher, NicQueues } from "../matching/matcher.js";
import type { Messenger } from "../messenger.js";
import type { Move } from "../rendezvous/move.js";
import type { Streams } from "../rendezvous/streams.js";

/** What an agent has under every protocol. */
export interface AgentParts {
  port: AgentPort;
  agentMatcher: AgentMatcher;
  streams: Streams;
}

/**
 * How the program's large messages go between nodes. A payload in a private array is beyond every
 * thread but its sender, so that one is always pushed.
 */
export interface Protocol {
  /** How a rank moves the payload of an offer that it has matched. */
  moveOnRank(port: HostPort): Move;
  /** Plugs in the agent's part, if that is more than to relay records and carry out RDMA. */
  serve?(agent: AgentParts): void;
  /** For a protocol in which the NIC matches messages of every size. */
  openQueues?(messenger: Messenger<HostPort>, matcher: Matcher): NicQueues;
}
