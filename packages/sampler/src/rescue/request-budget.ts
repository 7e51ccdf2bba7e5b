import { RANDOM_RANGE } from '../policy/trace-random.ts';

/** Each span seen earns this much of a span to rescue. */
const SHARE = 0.02;
/** The most spans that can be saved up. It is half the queue of the SDK's batch processor, which must not overflow. */
const BURST = 1024;
/** What a process starts with. While recent demand is below this, trace numbers play no part. */
const FIRST_BURST = 256;
/** Demand is remembered for about this many spans seen. Under steady trouble that leaves half the burst in hand. */
const MEMORY = BURST / SHARE / 2;
const BINS = 512;

/**
 * Decides which slow or failed requests get all their spans. A request does if what is saved up would pay again for the
 * recent ones with lower trace numbers. While trouble is rare that is every one. When it is common, it is those below
 * a line that hardly moves, so that services choose the same traces.
 */
export class RequestBudget {
  /** The traced spans that have ended. */
  spansSeen = 0;
  /** Requests refused so far. */
  refused = 0;
  private saved = FIRST_BURST;
  private spansCredited = 0;
  /** The spans recently asked for, by trace number. */
  private readonly demand = new Float64Array(BINS);

  /** Takes `spans` from the budget if it allows them. A large request can leave it in debt. */
  allows(random: number, spans: number): boolean {
    this.credit();
    const bin = Math.floor((random / RANDOM_RANGE) * BINS);
    let needed = 0;
    for (let lower = 0; lower <= bin; lower++) needed += this.demand[lower] as number;
    const isRare = this.demand.reduce((sum, inBin) => sum + inBin) < FIRST_BURST;
    const isAllowed = (isRare ? 0 : needed) < this.saved;
    // Demand beyond any budget decides nothing, and would only delay the recovery.
    if (needed <= BURST) (this.demand[bin] as number) += spans;
    if (isAllowed) this.saved -= spans;
    else this.refused++;
    return isAllowed;
  }

  /** For a span that starts after its request was rescued. */
  allowsOneMore(): boolean {
    this.credit();
    if (this.saved < 1) return false;
    this.saved--;
    return true;
  }

  private credit(): void {
    const spans = this.spansSeen - this.spansCredited;
    this.spansCredited = this.spansSeen;
    this.saved = Math.min(BURST, this.saved + spans * SHARE);
    const remains = Math.exp(-spans / MEMORY);
    for (let bin = 0; bin < BINS; bin++) (this.demand[bin] as number) *= remains;
  }
}
