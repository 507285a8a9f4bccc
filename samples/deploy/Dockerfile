# NOT RUN: this file has never been built. From the repository's root:
#   docker build --file samples/deploy/Dockerfile --tag perdure .
FROM node:22-bookworm AS build
WORKDIR /source
COPY . .
RUN npm ci && npm pack --pack-destination /tmp
WORKDIR /app
RUN npm install --omit=dev /tmp/perdure-*.tgz

FROM node:22-bookworm-slim
COPY --from=build /app /app
RUN install --directory --owner node --group node /data
USER 1000
WORKDIR /data
# It refuses to start on this address until it has authentication.
ENV PATH=/app/node_modules/.bin:$PATH PERDURE_HOST=0.0.0.0
EXPOSE 50001 3500
ENTRYPOINT ["perdure"]
CMD ["sidecar"]
