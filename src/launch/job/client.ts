/**
 * The interfaces between a running job and its *client*: the code that talks to the ranks on the
 * application's behalf, to get what they emit or to make a service's calls.
 */
import type { MpiError } from "../../errors.js";
import { unpackValues } from "../threads/packed-values.js";
import type { ClientNotice } from "../threads/protocol.js";
import type { LocalJob } from "./local-job.js";
import type { MessageListener } from "./options.js";

export interface JobClient {
  /** Whether the ranks have no work, so that their sleep is no deadlock. */
  readonly isIdle?: boolean;
  /** Called once the threads have their tasks. */
  attach?(link: JobLink): void;
  /**
   * In a cluster, the clients of all processes get the same notices in the same order. An error
   * that this throws fails the job.
   */
  handle(notice: ClientNotice): void;
  /** Called as soon as the job is over, which is before its threads have ended. */
  detach?(): void;
}

export interface JobLink {
  readonly localJob: LocalJob;
  /** In a cluster only the lead, process 0, has a supervisor, which acts for all processes. */
  readonly supervisor: JobSupervisor | undefined;
  /** Sends a notice to the client of every process, this one included. */
  publish(notice: ClientNotice): void;
}

export interface JobSupervisor {
  /** Once this is true, the other processes get no more of the clients' notices. */
  readonly hasFailed: boolean;
  /** Resolves with true once nothing is in flight, or with false if the job fails first. */
  whenQuiescent(): Promise<boolean>;
  /** Fails the job with an error that is made from the table of where each rank is. */
  interrupt(explain: (table: string) => MpiError): Promise<void>;
  fail(error: unknown): void;
}

/** Returns the client of an ordinary job, which only passes on what the ranks emit. */
export function messageClient(onMessage: MessageListener | undefined): JobClient {
  return {
    handle(notice) {
      if (notice.kind === "message") onMessage?.(unpackValues(notice.value)[0], notice.rank);
    },
  };
}
