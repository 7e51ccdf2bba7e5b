require('@spanwise/agent/register');
const Sentry = require('@sentry/node');

Sentry.init({ tracesSampleRate: 1, sendClientReports: false, ...JSON.parse(process.env.SENTRY_OPTIONS) });

const server = require('node:http').createServer(require('../shared/shop.cjs').expressShop(require('express')));
require('../shared/serve.cjs')(server, () => Sentry.flush());
