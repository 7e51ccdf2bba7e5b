import { setTimeout as sleep } from 'node:timers/promises';
import { seededRandom } from '../../../../packages/controller/src/model/seeded-random.ts';

/** Requests a second, by the first part of the path. */
export type Rates = Record<'products' | 'orders' | 'checkout' | 'exports', number>;

export const USUAL_RATES: Rates = { products: 5, orders: 3, checkout: 2, exports: 0 };
const PRODUCTS = 15;

/** Poisson arrivals that do not wait for answers, as real users' do not. */
export class OpenLoad {
  rates: Rates = USUAL_RATES;
  readonly sent: { readonly atMs: number; readonly endpoint: string }[] = [];
  private isStopped = false;

  async run(url: string, seed: number): Promise<void> {
    const random = seededRandom(seed);
    for (let dueMs = Date.now(); !this.isStopped; ) {
      const rates = Object.entries(this.rates);
      const total = rates.reduce((sum, [, rate]) => sum + rate, 0);
      dueMs -= (1000 * Math.log(1 - random())) / total;
      await sleep(Math.max(0, dueMs - Date.now()));
      let left = random() * total;
      const [endpoint = 'products'] =
        rates.find(([, rate]) => {
          left -= rate;
          return left < 0;
        }) ?? [];
      this.sent.push({ atMs: Date.now(), endpoint });
      fetch(`${url}/${endpoint}/${Math.floor(random() * PRODUCTS)}`)
        .then((response) => response.arrayBuffer())
        .catch(() => {});
    }
  }

  stop(): void {
    this.isStopped = true;
  }
}
