// Just enough of ClickHouse's HTTP interface, in front of chdb. Arguments: the folder that chdb is installed in, and one for data.
const { createServer } = require('node:http');
const { join } = require('node:path');
const { text } = require('node:stream/consumers');

const { Session } = require(join(process.argv[2], 'node_modules/chdb'));
const session = new Session(process.argv[3]);

const server = createServer(async (request, response) => {
  const { query, ...settings } = Object.fromEntries(new URL(request.url, 'http://localhost').searchParams);
  const body = await text(request);
  try {
    for (const [name, value] of Object.entries(settings)) {
      if (!['query_id', 'wait_end_of_query'].includes(name)) session.query(`SET ${name} = ${value}`);
    }
    response.end(session.query(query ? `${query}\n${body}` : body, 'TabSeparated'));
  } catch (error) {
    response.writeHead(500).end(error.message);
  }
});
server.listen(0, '127.0.0.1', () => console.log(server.address().port, session.query('SELECT version()')));
