import type { Policy } from '@spanwise/agent/internal';

interface Waiter {
  service: string;
  known: string;
  wake: () => void;
}

/** The agents that are waiting for their service's policy to change. */
export class PolicyWaiters {
  private readonly policies: ReadonlyMap<string, Policy>;
  private readonly waiters = new Set<Waiter>();

  constructor(policies: ReadonlyMap<string, Policy>) {
    this.policies = policies;
  }

  newerThan(service: string, known: string): Policy | undefined {
    const policy = this.policies.get(service);
    return policy?.id === known ? undefined : policy;
  }

  /** Settles when there is news, the time is up, or `onGone` reports that the agent has hung up. */
  wait(service: string, known: string, waitMs: number, onGone: (wake: () => void) => void): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.waiters.delete(waiter);
        resolve();
      };
      const waiter = { service, known, wake };
      const timer = setTimeout(wake, waitMs);
      this.waiters.add(waiter);
      onGone(wake);
    });
  }

  wakeThoseWithNews(): void {
    for (const { service, known, wake } of this.waiters) if (this.newerThan(service, known)) wake();
  }

  wakeAll(): void {
    for (const { wake } of this.waiters) wake();
  }
}
