import { expect } from 'vitest';
import { send } from './fleet.mjs';
import { justRecorded, record } from './recordings.mjs';

/** A service with no agent and one step, whose delay the test chooses. Give it the `controller` to send to. */
export class OtlpShop {
  controller;
  #batches = 0;
  #step;

  constructor(controller, step = 'load') {
    this.controller = controller;
    this.#step = step;
  }

  /** Sends some requests, and returns the incidents once those have been learned from. */
  async send(delayMs) {
    const { url, get } = this.controller;
    const { withoutAgent } = await get('/api/v1/ranking');
    const request = (_, noisy) => ({
      name: 'root',
      ms: noisy(5),
      children: [{ name: this.#step, ms: noisy(2) + delayMs }],
    });
    await send(url, justRecorded(record(1, 40, request, ++this.#batches)));
    await expect.poll(async () => (await get('/api/v1/ranking')).withoutAgent).toBeGreaterThan(withoutAgent);
    return (await get('/api/v1/incidents')).incidents;
  }

  /** Is healthy for a while, and then slow until an incident opens. Returns that. */
  async slowDown(delayMs = 30) {
    for (let batch = 0; batch < 8; batch++) await this.send(0);
    await expect.poll(() => this.send(delayMs)).toHaveLength(1);
    return (await this.send(delayMs))[0];
  }

  async recover() {
    await expect.poll(() => this.send(0)).toMatchObject([{ outcome: 'recovered' }]);
  }
}
