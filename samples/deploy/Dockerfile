# README.md says how to build this, and how far it has been checked.
FROM node:22-bookworm AS build
WORKDIR /app
COPY . .
# `npm ci` also builds. Pruning, rather than installing anew, keeps the versions of the lock file.
RUN npm ci && npm prune --omit=dev --ignore-scripts

FROM node:22-bookworm-slim
COPY --from=build /app/package.json /app/package.json
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
RUN ln --symbolic /app/dist/sidecar/cli/main.js /usr/local/bin/perdure \
  && install --directory --owner node --group node /data
USER 1000
WORKDIR /data
# It refuses to start on this address until it has authentication.
ENV PERDURE_HOST=0.0.0.0
EXPOSE 50001 3500
ENTRYPOINT ["perdure"]
CMD ["sidecar"]
