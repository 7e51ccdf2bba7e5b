/** What an incident has to say to name a trouble's cause. The texts must occur in the incident's. */
export interface ExpectedCause {
  readonly service: string;
  /** Any one of these. With none, the operation does not matter. */
  readonly operations?: readonly string[];
  readonly instance?: string;
  readonly version?: string;
  /** In the summary, such as an exception's type. */
  readonly mentions?: string;
}

/** A stretch of a run in which something was done to the system. */
export interface Episode {
  readonly name: string;
  readonly fromMs: number;
  readonly untilMs: number;
  /** None for a change that is no incident. */
  readonly causes: readonly ExpectedCause[];
  /** When each request that met the trouble began. */
  readonly affectedMs: readonly number[];
}
