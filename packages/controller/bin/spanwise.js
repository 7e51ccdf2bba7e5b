#!/usr/bin/env node
// npm links a command at install time only if its file exists, and dist/ does not until the build.

// Each DuckDB statement holds one of libuv's threads, and a report must find one free. This file is CommonJS because
// loading an ES module would start that pool first.
process.env.UV_THREADPOOL_SIZE ??= '8';
process.setSourceMapsEnabled(true);
import('../dist/main.mjs');
