import { setTimeout as sleep } from 'node:timers/promises';
import { basicAuthorization } from '../../config/basic-authorization.ts';
import { isObject } from '../../model/json-object.ts';
import { reasonOf } from '../../model/user-error.ts';
import { textIn } from '../formats/json-values.ts';

const TIMEOUT_MS = 60_000;
const RETRY_WAITS_MS = [250, 1000];

class Passing extends Error {}

/** Asks Jaeger's query service for JSON, and tries again when it is busy or out of reach. */
export class JaegerClient {
  private readonly base: string;
  private readonly headers: Record<string, string>;
  private readonly signal: AbortSignal | undefined;

  constructor(url: URL, token: string | undefined, signal?: AbortSignal) {
    // The address of a search in Jaeger's own UI works too.
    this.base = url.origin + url.pathname.replace(/\/(?:search|api(?:\/traces)?)?\/?$/, '');
    this.signal = signal;
    this.headers = token ? { authorization: `Bearer ${token}` } : basicAuthorization(url);
  }

  async list(path: string): Promise<unknown[]> {
    for (const waitMs of RETRY_WAITS_MS) {
      try {
        return await this.attempt(path);
      } catch (error) {
        if (!(error instanceof Passing)) throw error;
        await sleep(waitMs, undefined, { signal: this.signal });
      }
    }
    return this.attempt(path);
  }

  private async attempt(path: string): Promise<unknown[]> {
    const signal = AbortSignal.any([AbortSignal.timeout(TIMEOUT_MS), ...(this.signal ? [this.signal] : [])]);
    const response = await fetch(this.base + path, { headers: this.headers, signal }).catch((error) => {
      throw new Passing(reasonOf(error));
    });
    const answer: unknown = await response.json().catch(() => undefined);
    // Jaeger also reports errors under status 200, beside a part of the data. A part would leave a silent gap.
    const errors = isObject(answer) && Array.isArray(answer.errors) ? answer.errors : [];
    if (!response.ok || errors.length > 0) {
      const detail = errors.length > 0 ? ` (${textIn(errors[0]?.msg).slice(0, 300)})` : '';
      const mayPass = response.ok || response.status >= 500 || response.status === 429;
      throw new (mayPass ? Passing : Error)(`Jaeger answered ${response.status}${detail}`);
    }
    if (isObject(answer) && (Array.isArray(answer.data) || answer.data === null)) return answer.data ?? [];
    throw new Error("what answers there is not Jaeger's query API");
  }
}
