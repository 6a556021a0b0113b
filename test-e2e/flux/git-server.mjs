// Git's smart HTTP protocol, for repositories that come into being when they are first named.
import { execFileSync, spawn } from "node:child_process";
import { createServer } from "node:http";
import { createGunzip } from "node:zlib";

const route = /^\/([a-z0-9-]+)\/(info\/refs\?service=)?git-(upload-pack|receive-pack)$/;

createServer((request, response) => {
  const [, name, advertises, service] = route.exec(request.url) ?? [];
  if (!service) return response.writeHead(404).end();
  const repository = `/tmp/git/${name}`;
  execFileSync("git", ["init", "--quiet", "--bare", "--template=", "--initial-branch=main", repository]);
  response.setHeader("content-type", `application/x-git-${service}-${advertises ? "advertisement" : "result"}`);
  const banner = `# service=git-${service}\n`;
  if (advertises) response.write(`${(banner.length + 4).toString(16).padStart(4, "0")}${banner}0000`);
  const flags = ["--stateless-rpc", ...(advertises ? ["--advertise-refs"] : [])];
  const git = spawn("git", [service, ...flags, repository], { stdio: ["pipe", "pipe", "inherit"] });
  git.stdin.on("error", console.error);
  (request.headers["content-encoding"] === "gzip" ? request.pipe(createGunzip()) : request).pipe(git.stdin);
  git.stdout.pipe(response);
}).listen(8000);
