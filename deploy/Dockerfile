# From the top of the checkout: docker build -f deploy/Dockerfile -t heatledger .

FROM python:3.11-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/heatledger \
 && /opt/heatledger/bin/pip install --no-cache-dir --constraint /source/deploy/constraints.txt /source

FROM python:3.11-slim-bookworm
COPY --from=build /opt/heatledger /opt/heatledger
RUN useradd --uid 10001 --groups dialout --home-dir /var/lib/heatledger --no-create-home heatledger \
 && install -d -o heatledger -g heatledger /var/lib/heatledger
ENV PATH=/opt/heatledger/bin:$PATH
USER heatledger
WORKDIR /var/lib/heatledger
VOLUME /var/lib/heatledger
EXPOSE 8080
HEALTHCHECK --start-period=60s \
  CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz', timeout=5)"]
ENTRYPOINT ["heatledger"]
CMD ["run", "/etc/heatledger/site.yaml", "--data", "/var/lib/heatledger"]
