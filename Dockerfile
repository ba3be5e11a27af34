FROM python:3.11-slim AS build
RUN python -m venv /opt/viager
WORKDIR /source
COPY requirements.txt .
RUN /opt/viager/bin/pip install --no-cache-dir --no-deps -r requirements.txt
COPY . .
RUN /opt/viager/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home viager && install -d -o viager -m 700 /data
COPY --from=build /opt/viager /opt/viager
ENV PATH=/opt/viager/bin:$PATH VIAGER_DATA_DIR=/data NUMBA_CACHE_DIR=/home/viager/numba
USER 10001
WORKDIR /home/viager
RUN ["viager", "warm-up"]
EXPOSE 8000
HEALTHCHECK --interval=15s --start-period=120s CMD ["python", "-c", "import http.client, sys; c = http.client.HTTPConnection('127.0.0.1', 8000, timeout=5); c.request('GET', '/healthz'); sys.exit(c.getresponse().status != 200)"]
# This refuses to start until a key exists: run `viager keys create NAME --scope admin` on the same database first.
CMD ["viager", "serve", "--host", "0.0.0.0", "--port", "8000"]
