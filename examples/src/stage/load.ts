import { setTimeout as sleep } from 'node:timers/promises';

const SHOPPERS = 3;
const THINKING_MS = 50;

/** A few shoppers, each waiting for one page before the next, so that a slow machine is never swamped. */
export function startLoad(storefront: string, onFailure: () => void): { stop(): Promise<void> } {
  let isRunning = true;
  let visits = 0;
  const shop = async (): Promise<void> => {
    while (isRunning) {
      const visit = visits++;
      const path = visit % 4 === 0 ? `/checkout/${visit}` : `/products/${visit}?ref=home`;
      await fetch(storefront + path)
        .then((response) => response.arrayBuffer().then(() => response.ok || onFailure()))
        .catch(onFailure);
      await sleep(THINKING_MS * (0.5 + Math.random()));
    }
  };
  const shoppers = Array.from({ length: SHOPPERS }, shop);
  return {
    async stop(): Promise<void> {
      isRunning = false;
      await Promise.all(shoppers);
    },
  };
}
