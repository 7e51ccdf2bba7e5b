require('@spanwise/agent/register');
const Sentry = require('@sentry/node');

Sentry.init({ tracesSampleRate: 1, sendClientReports: false, ...JSON.parse(process.env.SENTRY_OPTIONS) });

const app = require('express')().get('/health', (_request, response) => response.end());
require('../shared/serve.cjs')(require('node:http').createServer(app), () => Sentry.flush());
