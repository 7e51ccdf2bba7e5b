import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { decodeReport, REPORTS_PATH } from '@spanwise/agent/internal';
import { listen } from './fake-controller.mjs';

const REPEAT_EVERY = 4;

/**
 * Hands requests to controllers in turn, and to the next where one cannot be reached. It notes every report, and sends
 * some of them to a second controller too, as an agent does when an answer is lost.
 */
export async function loadBalancer(urls) {
  const reports = new Map();
  let turn = 0;

  async function forward(path, init) {
    const first = turn++;
    for (const at of urls.keys()) {
      const answer = await fetch(urls[(first + at) % urls.length] + path, init)
        .then(async (response) => ({
          status: response.status,
          type: response.headers.get('content-type'),
          body: Buffer.from(await response.arrayBuffer()),
        }))
        .catch(() => undefined);
      if (answer) return answer;
    }
    return { status: 502, type: 'text/plain', body: '' };
  }

  const { url } = await listen(async (request, response) => {
    const headers = Object.fromEntries(
      Object.entries(request.headers).filter(([name]) => /^content-(type|encoding)$/.test(name)),
    );
    const body = request.method === 'POST' ? await buffer(request).catch(() => null) : undefined;
    if (body === null) return;
    const send = () => forward(request.url, { method: request.method, headers, body });
    const report = request.url === REPORTS_PATH && decodeReport(gunzipSync(body));
    const id = report && `${report.agentId} ${report.sequence}`;
    if (report && !reports.has(id)) reports.set(id, { report, send, isAcknowledged: false });
    const [answer] = await Promise.all(report && reports.size % REPEAT_EVERY === 0 ? [send(), send()] : [send()]);
    if (report && answer.status === 200) reports.get(id).isAcknowledged = true;
    response.writeHead(answer.status, { 'content-type': answer.type }).end(answer.body);
  });

  /** An agent that stopped may have left a report unanswered. Sending that again makes the account exact. */
  async function acknowledged() {
    for (const entry of reports.values())
      while (!entry.isAcknowledged) entry.isAcknowledged = (await entry.send()).status === 200;
    return [...reports.values()].map(({ report }) => report);
  }
  return { url, acknowledged };
}
