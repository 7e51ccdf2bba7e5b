import { once } from 'node:events';
import { Agent, request } from 'node:http';

// It stands for many senders, each of which keeps its connection.
const agent = new Agent({ keepAlive: true, maxFreeSockets: Infinity });

/** Lighter than `fetch`, which matters where the load shares the controller's cores. */
export async function call(
  url: string,
  body?: Uint8Array,
  headers = {},
): Promise<{ status: number; body: Buffer; ms: number }> {
  const start = performance.now();
  const sending = request(url, { agent, method: body ? 'POST' : 'GET', headers }).end(body);
  const [response] = await once(sending, 'response');
  // A refusal can come while the body is still being written, and the controller can be gone before its end.
  sending.on('error', () => {});
  const chunks: Buffer[] = [];
  await once(
    response.on('data', (chunk: Buffer) => chunks.push(chunk)),
    'end',
  );
  return { status: response.statusCode, body: Buffer.concat(chunks), ms: performance.now() - start };
}

/** The times of calls made one after the other, after three to warm up. */
export async function timesOf(urlFor: (round: number) => string, check: (answer: never) => boolean): Promise<number[]> {
  const times: number[] = [];
  for (let round = 0; round < 34; round++) {
    const { status, body, ms } = await call(urlFor(round));
    if (status !== 200 || !check(JSON.parse(String(body)) as never))
      throw new Error(`${urlFor(round)} answered ${status} ${body.subarray(0, 200)}`);
    if (round >= 3) times.push(ms);
  }
  return times;
}
