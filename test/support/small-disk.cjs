// Preloaded into a server, this makes its file system look so small that a segment holds 1 MiB.
const fs = require("node:fs");

const { statfsSync } = fs;
fs.statfsSync = (path) => ({ ...statfsSync(path), blocks: 1 });
require("node:module").syncBuiltinESMExports();
