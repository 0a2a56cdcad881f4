// @ts-check
"use strict";

const { spawn } = require("node:child_process");
const { dirname, join } = require("node:path");

/** @type {NodeJS.Signals[]} */
const FORWARDED = ["SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM"];

/** @param {string} message @returns {never} */
function fail(message) {
  console.error(`jsonlt: error: ${message}`);
  process.exit(2);
}

/** @param {string} program */
function nativePath(program) {
  const platformPackage = `jsonlt-git-${process.platform}-${process.arch}`;
  try {
    const folder = dirname(require.resolve(`${platformPackage}/package.json`));
    return join(folder, "bin", process.platform === "win32" ? `${program}.exe` : program);
  } catch {
    return fail(`the package ${platformPackage} is missing\n  help: install it beside this one, from the same build`);
  }
}

/**
 * Runs the native program, and ends as it did.
 * @param {string} program
 */
module.exports = function launch(program) {
  const child = spawn(nativePath(program), process.argv.slice(2), { stdio: "inherit" });
  for (const signal of FORWARDED) process.on(signal, () => child.kill(signal));
  child.on("error", (error) => fail(`cannot start ${program}: ${error.message}`));
  child.on("exit", (code, signal) => {
    // If Node ignores that signal, the status is what a shell would report.
    process.exitCode = code ?? 128 + require("node:os").constants.signals[signal ?? "SIGTERM"];
    if (signal) process.removeAllListeners(signal).kill(process.pid, signal);
  });
};
