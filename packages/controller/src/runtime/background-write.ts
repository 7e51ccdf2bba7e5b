import type { StoreHealth } from './store-health.ts';

/** Stores what an epoch has learned while the next goes on. There is one such write at a time. */
export class BackgroundWrite {
  private readonly health: StoreHealth;
  private writing: Promise<unknown> | undefined;

  constructor(health: StoreHealth) {
    this.health = health;
  }

  /** Whether another may start. A controller that is stopping waits until one may. */
  async isFree(isLast: boolean): Promise<boolean> {
    if (isLast) await this.writing;
    return this.writing === undefined;
  }

  /** Only a controller that is stopping waits for its end. */
  async follow(write: Promise<unknown>, isLast: boolean): Promise<void> {
    this.writing = write
      .catch((error) => this.health.noteFailure(error))
      .finally(() => {
        this.writing = undefined;
      });
    if (isLast) await this.writing;
  }
}
