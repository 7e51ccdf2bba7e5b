/** A message to another thread costs as much as decoding a small report, so those of a moment share one. */
const GATHER = { ms: 50, bytes: 2 ** 18 };

/** Some bodies, one after the other. */
export interface BodyBatch {
  readonly bytes: Uint8Array;
  readonly lengths: readonly number[];
  /** When the first of them came, in Unix time. */
  readonly firstMs: number;
}

export function bodiesIn({ bytes, lengths }: BodyBatch): Uint8Array[] {
  let end = 0;
  return lengths.map((length) => {
    end += length;
    return bytes.subarray(end - length, end);
  });
}

interface Gathering<Outcome> {
  readonly bodies: Uint8Array[];
  readonly outcome: Promise<Outcome>;
  bytes: number;
  send(): void;
}

/** Gathers requests' bodies for another thread. */
export class BodyBatches<Outcome> {
  private readonly send: (batch: BodyBatch) => Promise<Outcome>;
  private readonly isEager: boolean;
  private gathering: Gathering<Outcome> | undefined;
  private underWay = 0;

  /** If it is eager, bodies wait only while a batch is under way. A lone sender then never does. */
  constructor(send: (batch: BodyBatch) => Promise<Outcome>, { isEager = false }: { isEager?: boolean } = {}) {
    this.send = send;
    this.isEager = isEager;
  }

  /** Gives the outcome of the body's batch, and its place in that. */
  add(body: Uint8Array): { outcome: Promise<Outcome>; place: number } {
    this.gathering ??= this.gather();
    const { gathering } = this;
    const place = gathering.bodies.push(body) - 1;
    gathering.bytes += body.length;
    if (gathering.bytes >= GATHER.bytes || (this.isEager && this.underWay === 0)) gathering.send();
    return { outcome: gathering.outcome, place };
  }

  /** Sends what has been gathered, before it returns. */
  flush(): void {
    this.gathering?.send();
  }

  private gather(): Gathering<Outcome> {
    const bodies: Uint8Array[] = [];
    const firstMs = Date.now();
    let send = (): void => {};
    const outcome = new Promise<Outcome>((resolve) => {
      const timer = setTimeout(() => send(), GATHER.ms);
      send = (): void => {
        clearTimeout(timer);
        this.gathering = undefined;
        const lengths = bodies.map(({ length }) => length);
        this.underWay++;
        resolve(this.send({ bytes: Buffer.concat(bodies.splice(0)), lengths, firstMs }).finally(() => this.ended()));
      };
    });
    return { bodies, outcome, bytes: 0, send };
  }

  private ended(): void {
    if (--this.underWay === 0 && this.isEager) this.flush();
  }
}
