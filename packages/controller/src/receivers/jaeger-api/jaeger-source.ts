import { parseDuration } from '../../config/duration.ts';
import { UsageError } from '../../model/user-error.ts';
import { spansInJaeger } from '../formats/jaeger-json.ts';
import type { Batch } from '../formats/json-document.ts';
import { objectIn, textIn } from '../formats/json-values.ts';
import type { Reject } from '../formats/reading.ts';
import { JaegerClient } from './jaeger-client.ts';

const DEFAULT_LIMIT = 500;
/** Jaeger traces its own queries, so reading these would feed on itself. */
const JAEGERS_OWN = /^jaeger(?:-query|-all-in-one)?$/;
const PASSED_ON = ['operation', 'tags', 'minDuration', 'maxDuration'];

export const isJaegerUrl = (text: string): boolean => /^https?:\/\//i.test(text);

/** The traces behind a URL such as `http://jaeger:16686?service=cart&lookback=2h`. */
export class JaegerSource {
  private readonly client: JaegerClient;
  private readonly query: URLSearchParams;
  private readonly limit: number;
  private readonly warn: (message: string) => void;

  constructor(address: string, env: NodeJS.ProcessEnv, warn: (message: string) => void, signal?: AbortSignal) {
    if (!URL.canParse(address)) throw new UsageError("Jaeger's address is not a valid URL.");
    const url = new URL(address);
    this.client = new JaegerClient(url, env.SPANWISE_JAEGER_TOKEN, signal);
    this.query = url.searchParams;
    this.limit = Number(this.query.get('limit') ?? DEFAULT_LIMIT);
    this.warn = warn;
    if (!(Number.isInteger(this.limit) && this.limit > 1))
      throw new UsageError("In Jaeger's address, limit must be a whole number above 1.");
  }

  /** Where reading begins, in microseconds: as the URL says, or else a default time before `endMs`. */
  startOf(endMs: number, defaultMs: number): number {
    const lookback = this.query.get('lookback');
    const fromUs = Number(
      this.query.get('start') ?? (endMs - (lookback === null ? defaultMs : parseDuration(lookback))) * 1000,
    );
    if (fromUs <= endMs * 1000) return Math.max(0, Math.floor(fromUs));
    throw new UsageError(
      "In Jaeger's address, lookback must be a duration such as 2h, and start and end microseconds in order.",
    );
  }

  /** The period that the URL names, or the last hour. */
  once(nowMs: number, reject: Reject): AsyncGenerator<Batch> {
    const toUs = Math.floor(Number(this.query.get('end') ?? nowMs * 1000));
    return this.between(this.startOf(toUs / 1000, 3_600_000), toUs, reject);
  }

  async *between(fromUs: number, toUs: number, reject: Reject): AsyncGenerator<Batch> {
    const named = this.query.getAll('service');
    const services =
      named.length > 0
        ? named
        : (await this.client.list('/api/services')).map(textIn).filter((name) => !JAEGERS_OWN.test(name));
    // A trace is found once for each service in it.
    const seen = new Set<string>();
    for (const service of services) {
      const periods: [number, number][] = [[fromUs, toUs]];
      for (let period = periods.pop(); period; period = periods.pop()) {
        const [start, end] = period;
        const traces = await this.search(service, start, end);
        const fresh = traces.filter((trace) => !seen.has(textIn(objectIn(trace).traceID)));
        for (const trace of fresh) seen.add(textIn(objectIn(trace).traceID));
        const spans = spansInJaeger(fresh, reject);
        if (spans === undefined) throw new Error("Jaeger's answer holds something other than traces");
        yield { format: "Jaeger's API", spans };
        if (traces.length < this.limit) continue;
        // Jaeger has no pages. A full answer may be hiding more, so each half of the period is asked for apart.
        const middle = Math.floor((start + end) / 2);
        if (end - start > 1000) periods.push([middle, end], [start, middle]);
        else
          this.warn(
            `Jaeger has ${this.limit} or more traces of ${service} in one millisecond, and some may be missing. Raise limit.`,
          );
      }
    }
  }

  private search(service: string, start: number, end: number): Promise<unknown[]> {
    const filters = [...this.query].filter(([name, value]) => PASSED_ON.includes(name) && value !== '');
    const query = new URLSearchParams([
      ...Object.entries({ service, start: `${start}`, end: `${end}`, limit: `${this.limit}` }),
      ...filters,
    ]);
    return this.client.list(`/api/traces?${query}`);
  }
}
