import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/** Answers with its `status` and `headers`. `taken` has the bodies that it answered with 200, and `tries` every request. */
export async function webhookReceiver() {
  const receiver = { status: 200, headers: {}, taken: [], tries: [] };
  const server = createServer(async (request, response) => {
    const body = await json(request).catch(() => undefined);
    receiver.tries.push({ path: request.url, authorization: request.headers.authorization, body });
    if (receiver.status === 200) receiver.taken.push(body);
    response.writeHead(receiver.status, receiver.headers).end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  receiver.url = `http://127.0.0.1:${server.address().port}`;
  return receiver;
}
